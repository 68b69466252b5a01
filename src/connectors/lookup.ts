// What the runtime knows of a table that is looked up.
import type { LookupPlan } from '../planner/plan.ts';
import type { Row } from '../types/value.ts';
import type { Findings } from './source.ts';
import type { OptionRule, TableOptions } from './table-options.ts';

export interface LookupSettings {
  readonly concurrency: number;
  readonly timeoutMs: number;
  readonly retries: number;
  /** How many keys to remember. None by default. */
  readonly cacheSize: number;
  readonly cacheMs: number;
  readonly cachesMisses: boolean;
}

export interface LookupSource {
  readonly plan: LookupPlan;
  /** For the job's fingerprint. */
  readonly identity: string;
  readonly settings: LookupSettings;
  check(signal: AbortSignal): Promise<Findings>;
  /** Whatever the returned function opens is closed when `signal` aborts. It may find more rows than match exactly. */
  open(signal: AbortSignal): (key: Row, timeout: AbortSignal) => Promise<Row[]>;
}

export const LOOKUP_OPTIONS: readonly OptionRule[] = [
  {
    keys: ['lookup.concurrency', 'lookup.timeout', 'lookup.max-retries'],
    help: 'For FOR SYSTEM_TIME AS OF: lookups under way at once (8), the time for one (30 s), and further tries (3).',
  },
  {
    keys: [
      'lookup.cache',
      'lookup.partial-cache.max-rows',
      'lookup.partial-cache.expire-after-write',
      'lookup.partial-cache.cache-missing-key',
    ],
    help: '`PARTIAL` remembers that many keys (10,000) for that long (for ever), also those that found nothing. The default is `NONE`.',
  },
  {
    keys: ['lookup.cache.max-rows', 'lookup.cache.ttl'],
    help: 'The older spelling of the same cache. Its entries last 10 s unless told otherwise.',
  },
];

export function readLookupSettings(options: TableOptions): LookupSettings {
  const isPartial = options.choice('lookup.cache', ['NONE', 'PARTIAL']) === 'PARTIAL';
  return {
    concurrency: options.integer('lookup.concurrency', 1, 1000) ?? 8,
    timeoutMs: options.duration('lookup.timeout') ?? 30_000,
    retries: options.integer('lookup.max-retries', 0, 100) ?? 3,
    cacheSize: isPartial
      ? (options.integer('lookup.partial-cache.max-rows', 1) ?? 10_000)
      : (options.integer('lookup.cache.max-rows', -1) ?? 0),
    cacheMs: isPartial
      ? (options.duration('lookup.partial-cache.expire-after-write') ?? Infinity)
      : (options.duration('lookup.cache.ttl') ?? 10_000),
    cachesMisses: options.choice('lookup.partial-cache.cache-missing-key', ['true', 'false']) !== 'false',
  };
}
