import { commonType } from '../../types/coercion.ts';
import { compareValues, sameValue } from '../../types/compare.ts';
import { boxer, type Datum, unboxer } from '../../types/datum.ts';
import {
  BOOLEAN,
  isApproximate,
  isDatetime,
  isExact,
  isOrdered,
  isText,
  notNull,
  type SqlType,
  temporal,
} from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import {
  type BoundCall,
  type Builtin,
  type CallSite,
  type Form,
  lenientCall,
  nullableIfAny,
  operator,
  strictCall,
} from '../builtin.ts';
import { type Comparison, type Traits, TOTAL, withTraits } from '../declaration.ts';
import { calling, computation, type Membership } from '../implementation.ts';
import * as inlines from './inlines.ts';

/** Negative, zero or positive. NaN where a DOUBLE is NaN, which makes every test but `<>` false. */
type Order = (a: Value, b: Value) => number;

const ASCENDING = [0, 1] as const;
const DESCENDING = [1, 0] as const;

/** The types in which the operands are compared, and how. Text beside a date, time or BOOLEAN is read as one. */
export function comparable(types: readonly SqlType[]): { parameters: SqlType[]; order: Order } | undefined {
  const others = types.filter((type) => !isText(type));
  const readsText = others.some((type) => isDatetime(type) || type.kind === 'BOOLEAN');
  const common = commonType(readsText ? others : types);
  if (!common) return undefined;
  const textAs = common.kind === 'TIMESTAMP' || common.kind === 'TIMESTAMP_LTZ' ? temporal(common.kind, 9) : common;
  // Decimals compare exactly as they are, where their common type might have to round.
  const keeps = (type: SqlType): boolean =>
    (type.kind === 'DECIMAL' && common.kind === 'DECIMAL') || (isText(type) && isText(common));
  const parameters = types.map((type) => (keeps(type) ? type : isText(type) ? textAs : common));
  return { parameters, order: isApproximate(common) ? orderDoubles : compareValues };
}

function orderDoubles(a: Value, b: Value): number {
  return a === b ? 0 : (a as number) - (b as number);
}

function comparing(bind: (call: CallSite, order: Order) => BoundCall): Form {
  return (call) => {
    const found = comparable(call.types);
    return found && { ...bind(call, found.order), parameters: found.parameters };
  };
}

function membership(order: Order): Membership {
  return {
    kind: 'in',
    equals: computation((a: Value, b: Value) => order(a, b) === 0, 'strict', inlines.relation('=')),
    among(constants) {
      const sorted = constants.toSorted(compareValues);
      const otherwise = sorted[0] === null ? null : false;
      const compute = (value: Value): Value => isAmong(value, sorted, order) || otherwise;
      return computation(compute, 'strict', ([type]) => {
        if (!type || !(isText(type) || isExact(type) || type.kind === 'DATE')) return undefined;
        const [box, unbox] = [boxer(type), unboxer(type)];
        // A decimal with more digits than the subject has equals none of its values.
        const datums = new Set(sorted.filter((value) => sameValue(box(unbox(value)), value)).map(unbox));
        return calling((datum: Datum) => datums.has(datum) || otherwise);
      });
    },
  };
}

function isAmong(value: Value, sorted: readonly Value[], order: Order): boolean {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const other = sorted[middle] ?? null;
    const difference = other === null ? 1 : order(value, other);
    if (difference === 0) return true;
    if (difference > 0) low = middle + 1;
    else high = middle;
  }
  return false;
}

/** Each order names the lesser argument and then the greater one. */
function compares(symbol: string, orders: readonly (readonly [number, number])[], isStrict = false): Traits {
  const comparison: Comparison = { symbol, orders: orders.map(([lesser, greater]) => ({ lesser, greater, isStrict })) };
  return { comparison };
}

const RELATIONS: Readonly<Record<inlines.Relation, Traits>> = {
  '=': { ...compares('=', [ASCENDING, DESCENDING]), share: 0.1 },
  '<>': { ...compares('<>', []), share: 0.9 },
  '<': compares('<', [ASCENDING], true),
  '<=': compares('<=', [ASCENDING]),
  '>': compares('>', [DESCENDING], true),
  '>=': compares('>=', [DESCENDING]),
};

function relation(symbol: inlines.Relation, help: string, holds: (order: number) => boolean): Builtin[] {
  const form = comparing((call, order) =>
    strictCall(call, BOOLEAN, (a: Value, b: Value) => holds(order(a, b)), inlines.relation(symbol)),
  );
  const needsOrder = symbol !== '=' && symbol !== '<>';
  const ordered: Form = (call) => (needsOrder && !call.types.every(isOrdered) ? undefined : form(call));
  return withTraits(RELATIONS[symbol], operator([symbol], `a ${symbol} b`, help, ordered));
}

function between(order: Order, value: Value, low: Value, high: Value): boolean | null {
  if (value === null) return null;
  if ((low !== null && !(order(value, low) >= 0)) || (high !== null && !(order(value, high) <= 0))) return false;
  return low === null || high === null ? null : true;
}

export const comparison: readonly Builtin[] = withTraits(
  TOTAL,
  ...relation('=', 'Whether a equals b. Text is compared by its bytes, with no collation.', (order) => order === 0),
  ...relation('<>', 'Whether a differs from b. Also written `!=`.', (order) => order !== 0),
  ...relation('<', 'Whether a is less than b.', (order) => order < 0),
  ...relation('<=', 'Whether a is at most b.', (order) => order <= 0),
  ...relation('>', 'Whether a is greater than b.', (order) => order > 0),
  ...relation('>=', 'Whether a is at least b.', (order) => order >= 0),
  ...withTraits(
    { share: 0.1 },
    operator(['IS NULL'], 'a IS [NOT] NULL', 'Whether a is NULL. Never NULL.', ({ types }) =>
      lenientCall(
        notNull(BOOLEAN),
        types,
        (value: Value) => value === null,
        () => ({ code: ([a]) => `${a} === null` }),
      ),
    ),
  ),
  operator(
    ['IS DISTINCT FROM'],
    'a IS [NOT] DISTINCT FROM b',
    'Like `<>`, but NULL equals NULL. Never NULL.',
    comparing(({ types }, order) =>
      lenientCall(notNull(BOOLEAN), types, (a: Value, b: Value) =>
        a === null || b === null ? a !== b : order(a, b) !== 0,
      ),
    ),
  ),
  ...withTraits(
    { ...compares('BETWEEN', [DESCENDING, [0, 2]]), share: 0.25 },
    operator(
      ['BETWEEN'],
      'a [NOT] BETWEEN low AND high',
      'Whether `a >= low AND a <= high`.',
      comparing((call, order) =>
        lenientCall(
          nullableIfAny(call, BOOLEAN),
          call.types,
          (a: Value, low: Value, high: Value) => between(order, a, low, high),
          inlines.between,
        ),
      ),
    ),
  ),
  operator(
    ['BETWEEN SYMMETRIC'],
    'a [NOT] BETWEEN SYMMETRIC x AND y',
    'BETWEEN with the bounds in either order.',
    comparing((call, order) =>
      lenientCall(nullableIfAny(call, BOOLEAN), call.types, (a: Value, x: Value, y: Value) => {
        const results = [between(order, a, x, y), between(order, a, y, x)];
        return results.includes(true) || (results.includes(null) ? null : false);
      }),
    ),
  ),
  ...withTraits(
    ({ types }) => ({ ...compares('IN', []), share: Math.min((types.length - 1) / 10, 0.5) }),
    operator(
      ['IN'],
      'a [NOT] IN (b, …)',
      'Whether a equals any of the list. NULL if it equals none and a NULL is involved.',
      comparing((call, order) => ({
        type: nullableIfAny(call, BOOLEAN),
        implementation: membership(order),
      })),
    ),
  ),
);
