// The part of the package's surface that functions use. It also works inside Flink.
export { ListView, MapView } from '../state/views/views.ts';
export { Decimal } from '../types/decimal.ts';
export type { SqlType } from '../types/sql-type.ts';
export { Instant, LocalDate, LocalDateTime, LocalTime } from '../types/temporal.ts';
export type { Value } from '../types/value.ts';
export type { FunctionContext } from './context.ts';
export {
  defineAggregate,
  defineLookup,
  defineOverloads,
  defineScalar,
  defineTable,
  defineTableAggregate,
  type FunctionDefinition,
} from './define.ts';
