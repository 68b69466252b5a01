import type { StoredRow } from '../../connectors/sink.ts';
import type { Result } from '../engine/vertex.ts';

/** This is called between bounded pieces of work. */
export type Pause = () => Promise<void>;

const KEYS_BETWEEN_PAUSES = 2000;

/**
 * Compares what a sink really holds with the answer, and yields the rows that should not be there. Afterwards the
 * result is behind at exactly the keys that the sink lacks or has wrong.
 */
export async function* compareSink(
  pause: Pause,
  { rows }: Result,
  stored: AsyncIterable<readonly StoredRow[]>,
  /** Nothing of the result has been written yet, so it already assumes that the sink is empty. */
  isFresh = false,
): AsyncGenerator<StoredRow[]> {
  if (!isFresh) await assumeEmpty(pause, rows);
  for await (const page of stored) {
    const strays = straysAmong(page, rows);
    if (strays.length > 0) yield strays;
    await pause();
  }
}

/** Gives the stored rows that should not be there. The result must assume that the sink is empty at their keys. */
export function straysAmong(stored: readonly StoredRow[], rows: Result['rows']): StoredRow[] {
  return stored.filter((held) => !rows.meet(held.row, (expected) => held.matches(expected), held.unreadable));
}

/** Makes the result assume an empty sink, so that it is behind at all of its keys. */
export async function assumeEmpty(pause: Pause, rows: Result['rows']): Promise<void> {
  while (rows.takeWrites(KEYS_BETWEEN_PAUSES)) await pause();
  for (let count = 1, steps = rows.assumeEmpty(); !steps.next().done; count++)
    if (count % KEYS_BETWEEN_PAUSES === 0) await pause();
}
