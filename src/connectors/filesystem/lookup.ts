import { setImmediate } from 'node:timers/promises';
import type { LookupPlan } from '../../planner/plan.ts';
import { MemoryBackend } from '../../state/memory-backend.ts';
import { StateStore } from '../../state/state-store.ts';
import { JobError } from '../../support/errors.ts';
import { rowBoxer } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import { pick, sizeOf, type Row } from '../../types/value.ts';
import type { LookupTable } from '../connector.ts';
import { formatOf } from '../formats/index.ts';
import type { LookupSource } from '../lookup.ts';
import type { FileFeed } from './feed.ts';

const MOST_MEGABYTES = 32;
const SETTINGS = {
  concurrency: 1,
  timeoutMs: Infinity,
  retries: 0,
  cacheSize: 100_000,
  cacheMs: Infinity,
  cachesMisses: true,
};

/** Files that are read into memory for the first lookup. */
export function fileLookup({ plan, options }: LookupTable, feed: FileFeed): LookupSource {
  if (!formatOf(options).insertOnly)
    throw options.error('format', 'A change log cannot be looked up. Use a plain JOIN, without FOR SYSTEM_TIME.');
  return {
    plan,
    identity: feed.identity,
    settings: SETTINGS,
    check: () => feed.check(),
    open() {
      let index: Promise<Map<string, Row[]>> | undefined;
      return async (key) => (await (index ??= readIndex(plan, feed))).get(encodeKey(key)) ?? [];
    },
  };
}

async function readIndex({ table, keyColumns }: LookupPlan, feed: FileFeed): Promise<Map<string, Row[]>> {
  const index = new Map<string, Row[]>();
  const box = rowBoxer(table.columns);
  let bytes = 0;
  for (const { changes } of feed.load(new StateStore(new MemoryBackend()))) {
    await setImmediate(); // Sockets and signals get their turn.
    for (const change of changes.get(table) ?? []) {
      const row = box(change.row);
      const key = encodeKey(pick(row, keyColumns));
      if (!index.get(key)?.push(row)) index.set(key, [row]);
      bytes += sizeOf(row);
    }
    if (bytes > MOST_MEGABYTES << 20)
      throw new JobError(
        `A file that is looked up is held in memory, where its rows may take ${MOST_MEGABYTES} MB. Use a plain JOIN, without FOR SYSTEM_TIME.`,
        table.name.at,
      );
  }
  return index;
}
