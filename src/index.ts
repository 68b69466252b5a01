// The package's public surface. Whatever is exported here must keep working in every later release.
export * from './functions/api.ts';
export { createJob, type JobBuilder, type RunningJob } from './library/builder.ts';
export type { RowChange } from './library/change-stream.ts';
export type { Table } from './library/table.ts';
export { waitForJob } from './library/wait.ts';
