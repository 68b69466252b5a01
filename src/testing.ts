// The surface of `binfold/testing`. Whatever is exported here must keep working in every later release.
export { checkAggregate, type CheckOptions } from './library/check-aggregate.ts';
export { type TestJob, testJob, type TestJobOptions } from './library/test-job.ts';
