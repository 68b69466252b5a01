import type { StoredRow } from '../../connectors/sink.ts';
import type { Engine } from '../engine/engine.ts';
import type { Result } from '../engine/graph.ts';

const KEYS_BETWEEN_PAUSES = 2000;

/**
 * Compares what a sink really holds with the answer, and yields the rows that should not be there. Afterwards the
 * result is behind at exactly the keys that the sink lacks or has wrong.
 */
export async function* compareSink(
  engine: Engine,
  { rows }: Result,
  stored: AsyncIterable<readonly StoredRow[]>,
  /** Nothing of the result has been written yet, so it takes the sink to be empty already. */
  isFresh = false,
): AsyncGenerator<StoredRow[]> {
  if (!isFresh) await assumeEmpty(engine, rows);
  for await (const page of stored) {
    const strays = straysAmong(page, rows);
    if (strays.length > 0) yield strays;
    await engine.pause();
  }
}

/** The result must take the sink to be empty at the keys of these rows. */
export function straysAmong(stored: readonly StoredRow[], rows: Result['rows']): StoredRow[] {
  return stored.filter((held) => !rows.meet(held.row, (expected) => held.matches(expected), held.unreadable));
}

async function assumeEmpty(engine: Engine, rows: Result['rows']): Promise<void> {
  while (rows.takeWrites(KEYS_BETWEEN_PAUSES)) await engine.pause();
  for (let count = 1, steps = rows.assumeEmpty(); !steps.next().done; count++)
    if (count % KEYS_BETWEEN_PAUSES === 0) await engine.pause();
}
