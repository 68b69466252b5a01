// The package's public surface. Whatever is exported here must keep working in every later release.
export type { FunctionContext } from './functions/context.ts';
export {
  defineAggregate,
  defineLookup,
  defineOverloads,
  defineScalar,
  defineTable,
  defineTableAggregate,
  type FunctionDefinition,
} from './functions/define.ts';
export { createJob, type JobBuilder, type RunningJob } from './library/builder.ts';
export type { RowChange } from './library/change-stream.ts';
export type { Table } from './library/table.ts';
export { ListView, MapView } from './state/views.ts';
export { Decimal } from './types/decimal.ts';
export type { SqlType } from './types/sql-type.ts';
export { Instant, LocalDate, LocalDateTime, LocalTime } from './types/temporal.ts';
export type { Value } from './types/value.ts';
