import type { Destination, SinkView } from '../../connectors/sink.ts';
import { withScope } from '../../support/abort.ts';
import { present } from '../../support/errors.ts';

/** Runs `action` on a destination as it is at one moment. */
export function viewing<T>(
  destination: Destination,
  signal: AbortSignal,
  action: (view: SinkView) => Promise<T> | T,
): Promise<T> {
  return withScope(signal, async (scope) => action(await present(destination.inspect?.(scope))));
}
