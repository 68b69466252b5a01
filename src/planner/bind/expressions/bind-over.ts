import type { Frame } from '../../../operators/over/frame.ts';
import type { Call, Expression, FrameBound, WindowSpec } from '../../../sql/ast.ts';
import { JobError } from '../../../support/errors.ts';
import { commonType } from '../../../types/coercion.ts';
import { Decimal } from '../../../types/decimal.ts';
import {
  BIGINT,
  describeShape,
  isDatetime,
  isInteger,
  isNumeric,
  isOrdered,
  notNull,
  withNullable,
  type SqlType,
} from '../../../types/sql-type.ts';
import { callId, constant, operandsOf, partsOf, type AggregateExpr, type Expr, type OverExpr } from '../../expr.ts';
import type { Planning } from '../planning.ts';
import { coerce } from './calls.ts';

interface Binding {
  readonly planning: Planning;
  bind(expression: Expression): Expr;
  bindCall(expression: Call): Expr;
}

interface Windowed {
  readonly type: SqlType;
  readonly operands: readonly Expr[];
  readonly frame: Frame;
  readonly aggregate?: AggregateExpr;
}

const CURRENT_ROW = Decimal.from(0);

export function isRank(name: string): name is 'ROW_NUMBER' | 'RANK' | 'DENSE_RANK' {
  return ['ROW_NUMBER', 'RANK', 'DENSE_RANK'].includes(name);
}

export function bindOver(call: Call, spec: WindowSpec, binder: Binding): OverExpr {
  const { at } = call;
  const name = call.name.toUpperCase();
  const { dialect } = binder.planning;
  const partition = spec.partitionBy.map((key) => dialect.groupKey(binder.bind(key), key.at));
  const isMeasured =
    spec.frame?.unit === 'RANGE' && (spec.frame.start.distance ?? spec.frame.end.distance) !== undefined;
  const sort = spec.orderBy.map(({ expression }) =>
    dialect.sortKey(binder.bind(expression), expression.at, isMeasured),
  );
  const unordered = sort.find(({ type }) => !isOrdered(type));
  if (unordered) throw new JobError(`${describeShape(unordered.type)} has no order.`, at);
  const { type, operands, frame, aggregate } =
    isRank(name) || name === 'LAG' || name === 'LEAD'
      ? positional(name, call, spec, binder)
      : framed(call, spec, sort, binder);
  const args = [...partition, ...sort, ...operands];
  if (partsOf(args).some(({ kind }) => kind === 'over'))
    throw new JobError('Calls with OVER cannot be nested. Compute the inner one in a subquery.', at);
  const orders = spec.orderBy.map(({ descending, nullsFirst }) => ({ descending, nullsFirst }));
  const shape = JSON.stringify([
    aggregate?.id ?? name,
    partition.length,
    orders,
    frame.unit,
    frame.start?.toString(),
    frame.end?.toString(),
  ]);
  return {
    kind: 'over',
    name,
    args,
    partitionKeys: partition.length,
    orders,
    frame,
    aggregate,
    type,
    id: callId(shape, type, args),
    at,
  };
}

function positional(name: string, { args, distinct, filter, at }: Call, spec: WindowSpec, binder: Binding): Windowed {
  if (spec.orderBy.length === 0 || spec.frame || distinct || filter)
    throw new JobError(
      `${name} needs an ORDER BY in its OVER, and takes no frame, DISTINCT, FILTER or IGNORE NULLS.`,
      at,
    );
  if (isRank(name)) {
    if (args.length > 0) throw new JobError(`${name} takes no arguments.`, at);
    return { type: notNull(BIGINT), operands: [], frame: { unit: 'ROWS', start: undefined, end: CURRENT_ROW } };
  }
  const [value, distance, fallback, extra] = args.map((arg) => binder.bind(arg));
  const common = value && commonType(fallback ? [value.type, fallback.type] : [value.type]);
  if (!common || extra)
    throw new JobError(`Write ${name}(value [, offset [, default]]), with a default of the value's type.`, at);
  const type = withNullable(common, common.nullable || !fallback);
  const rows = distance ? measure(distance, isInteger, 'a whole number', at) : Decimal.from(1);
  const offset = name === 'LAG' ? rows.negated() : rows;
  return {
    type,
    operands: [value, fallback ?? constant(null, type)].map((operand) => coerce(operand, type, binder.planning)),
    frame: { unit: 'ROWS', start: offset, end: offset },
  };
}

function framed(call: Call, { frame }: WindowSpec, sort: readonly Expr[], binder: Binding): Windowed {
  const aggregate = binder.bindCall(call) as AggregateExpr;
  const { at } = call;
  if (aggregate.definition.kind !== 'aggregate')
    throw new JobError(`${call.name} gives several rows, so it takes no OVER.`, at);
  const windowed = { type: aggregate.type, operands: operandsOf(aggregate), aggregate };
  if (!frame) return { ...windowed, frame: { unit: 'RANGE', start: undefined, end: CURRENT_ROW } };
  const [key, second] = sort;
  const offsetOf = ({ direction, distance }: FrameBound, unboundedSide: number): Decimal | undefined => {
    if (!distance && direction === -unboundedSide)
      throw new JobError('A frame cannot start at UNBOUNDED FOLLOWING or end at UNBOUNDED PRECEDING.', at);
    if (!distance) return direction === 0 ? CURRENT_ROW : undefined;
    if (frame.unit === 'RANGE' && (!key || second || !(isNumeric(key.type) || isDatetime(key.type)))) {
      throw new JobError('RANGE with a distance needs ORDER BY one number or time.', distance.at);
    }
    const [fits, what] =
      frame.unit === 'ROWS'
        ? [isInteger, 'a whole number']
        : key && isNumeric(key.type)
          ? [isNumeric, 'a number']
          : [({ kind }: SqlType) => kind === 'INTERVAL_MILLIS', 'an interval of days or less'];
    const size = measure(binder.bind(distance), fits, what, distance.at);
    return direction < 0 ? size.negated() : size;
  };
  return { ...windowed, frame: { unit: frame.unit, start: offsetOf(frame.start, -1), end: offsetOf(frame.end, 1) } };
}

function measure(expr: Expr, fits: (type: SqlType) => boolean, what: string, at: number): Decimal {
  const value = expr.kind === 'constant' && fits(expr.type) ? (expr.value as number | bigint | Decimal | null) : null;
  const size =
    value instanceof Decimal
      ? value
      : value !== null && Number.isFinite(Number(value))
        ? Decimal.from(value)
        : undefined;
  if (!size || size.unscaled < 0n) throw new JobError(`This distance must be ${what}, constant and not negative.`, at);
  return size;
}
