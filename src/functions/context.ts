import type { Logger } from '../support/logger.ts';

/** What a function's `open` receives. */
export interface FunctionContext {
  /** A value from `SET 'pipeline.global-job-parameters' = 'name:value,…'`. */
  getJobParameter(name: string): string | undefined;
  getJobParameter(name: string, fallback: string): string;
  /** The path of a file from `SET 'pipeline.cached-files' = 'name:…,path:…;…'`. */
  getCachedFile(name: string): string;
  /** One entry for each unit of a resource from `SET 'external-resources'`, with the resource's properties. */
  getExternalResourceInfos(name: string): readonly Readonly<Record<string, string>>[];
  readonly metrics: MetricGroup;
  readonly logger: Logger;
}

export interface MetricGroup {
  counter(name: string): { inc(amount?: number): void };
  gauge(name: string, read: () => number): void;
  histogram(name: string): { update(value: number): void };
}
