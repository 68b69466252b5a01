// After a switchover, an address leads to the new primary while the old one may live on and keep its sessions.
import { setTimeout as sleep } from 'node:timers/promises';
import { TransientError, WorldError } from '../../support/errors.ts';
import { Connection } from './connection.ts';
import { readServerInfo, type ServerInfo } from './server-info.ts';
import { addressOf, type Server } from './server.ts';

const INTERVAL_MS = 15_000;
/** A load balancer takes turns among its servers, so one probe that ends elsewhere proves nothing. */
const PROBES = 4;

/** Fails the connection once new connections no longer reach its server, which `info` describes. */
export function failWhenAddressMoves(
  connection: Connection,
  info: ServerInfo,
  signal: AbortSignal,
  intervalMs = INTERVAL_MS,
): void {
  const watch = async (): Promise<never> => {
    do await sleep(intervalMs, undefined, { signal });
    while (!(await leadsElsewhere(connection.server, info, signal)));
    throw new TransientError(`The address ${addressOf(connection.server)} now leads to another server.`);
  };
  watch().catch((error: unknown) => connection.fail(error));
}

async function leadsElsewhere(server: Server, { instance }: ServerInfo, signal: AbortSignal): Promise<boolean> {
  try {
    for (let probes = 0; probes < PROBES; probes++)
      if ((await Connection.use(server, signal, readServerInfo)).instance === instance) return false;
    return true;
  } catch (error) {
    // A server that is full or refuses new logins still serves the connections that it has.
    if (error instanceof WorldError) return false;
    throw error;
  }
}
