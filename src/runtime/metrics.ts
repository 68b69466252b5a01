import type { FunctionMetrics } from './function-metrics.ts';

/** What a running job says of itself. It outlives connections and rebuilds, and no answer depends on it. */
export class JobMetrics {
  lateRows = 0;
  skippedRecords = 0;
  /** The keys that are left out of the sinks. */
  problemCount = 0;
  readonly functions = new Map<string, FunctionMetrics>();
}
