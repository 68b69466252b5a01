import { codeOf, messageOf, TransientError, WorldError } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';

export class UnknownTopicError extends WorldError {}

export function translate(error: unknown, address: string): Error {
  let cause = error;
  while (cause instanceof Error && cause.cause instanceof Error) cause = cause.cause;
  const code = codeOf(cause) ?? '';
  const message = `Kafka at ${address}: ${(messageOf(cause) || code).trim().replace(/\.$/, '')}.`;
  if (code === 'OFFSET_OUT_OF_RANGE') return new RebuildNeeded('topicExpired');
  if (/UNKNOWN_TOPIC|INVALID_TOPIC/.test(code))
    return new UnknownTopicError(`${message} Create the topic, or correct its name.`);
  if (/AUTHENTICATION|AUTHORIZATION|SASL/.test(code))
    return new WorldError(`${message} Check the account and its rights.`);
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(code))
    return new WorldError(`${message} Check the trusted certificates and the host's name.`);
  if (code.startsWith('UNSUPPORTED')) return new WorldError(`${message} Use a broker of Kafka 2.2 or later.`);
  return new TransientError(message);
}
