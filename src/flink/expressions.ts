// Flink computes only what it is sure to compute as binfold does. Anything else is a call into the script.
import { evaluator } from '../planner/compile/evaluate.ts';
import { describeExpr } from '../planner/explain/describe-expr.ts';
import { columnsIn, findVolatile, partsOf, type AggregateExpr, type Expr } from '../planner/expr.ts';
import type { JobPlan } from '../planner/plan.ts';
import { quoteString } from '../sql/quote.ts';
import { present } from '../support/errors.ts';
import type { Decimal } from '../types/decimal.ts';
import { INTEGER_BITS, isExact, isInteger, isText, isTimestamp, UNBOUNDED, type SqlType } from '../types/sql-type.ts';
import type { Value } from '../types/value.ts';
import { carrierOf, isWideDecimal } from './carrier.ts';
import type { Sites, SqlColumn } from './sites.ts';

const EQUALITY = /^(=|<>|COUNT)$/i;
const ORDER = /^(<|<=|>|>=|MIN|MAX)$/i;

export function translateExpr(expr: Expr, input: readonly SqlColumn[], sites: Sites): string {
  const own = flinkOwn(expr, input);
  if (own !== undefined) return own;
  const spec = { columns: columnsIn([expr]), result: expr.type, isVolatile: findVolatile([expr]) !== undefined };
  const work = { kind: 'scalar', compute: evaluator(expr) } as const;
  return sites.add({ ...spec, label: labelOf(expr), note: describeExpr(expr), work }, input);
}

/** The outermost function in an expression. */
export function labelOf(expr: Expr): string {
  return (
    partsOf([expr]).flatMap((part) =>
      'args' in part && 'name' in part && /^\w{3,}$/.test(part.name) ? part.name : [],
    )[0] ?? ''
  );
}

export function nullOf(type: SqlType): string {
  return `CAST(NULL AS ${carrierOf(type)})`;
}

/** These keep a large group's values in Flink's own maps, where the script's accumulator is one value. */
export function isFlinkOwn({ name, args, orderBy, definition, type }: AggregateExpr, plan: JobPlan): boolean {
  const [first, second] = args;
  const isUsers = plan.functions.some((used) => used.definition === definition && used.digest !== undefined);
  if (isUsers || second || orderBy.length > 0 || isWideDecimal(type)) return false;
  if (!first) return /^COUNT$/i.test(name);
  // Flink's sum of integers wraps around.
  return /^SUM$/i.test(name) ? first.type.kind === 'DECIMAL' && !isWideDecimal(first.type) : agreesOn(name, first.type);
}

function flinkOwn(expr: Expr, input: readonly SqlColumn[]): string | undefined {
  if (expr.kind === 'column') return present(input[expr.index]).sql;
  if (expr.kind === 'constant') return literalOf(expr.value, expr.type);
  if (expr.kind !== 'call') return undefined;
  const { name, type } = expr;
  const args = expr.args.map((arg) => flinkOwn(arg, input));
  const from = expr.args[0]?.type;
  if (!from || args.includes(undefined)) return undefined;
  if (name === 'AND' || name === 'OR') return `(${args.join(` ${name} `)})`;
  if (name === 'NOT') return `(NOT ${args[0]})`;
  if (name === 'IS NULL' && agreesOn('=', from)) return `(${args[0]} IS NULL)`;
  if (
    /^[<=>]+$/.test(name) &&
    agreesOn(name, from) &&
    expr.args.every((arg) => carrierOf(arg.type) === carrierOf(from))
  )
    return `(${args.join(` ${name} `)})`;
  if (name === 'CAST' && isText(from) && isText(type) && type.length === UNBOUNDED) return args[0];
  const widens = isInteger(from) && isInteger(type) && INTEGER_BITS[type.kind] >= INTEGER_BITS[from.kind];
  return name === 'CAST' && widens ? `CAST(${args[0]} AS ${type.kind})` : undefined;
}

function literalOf(value: Value, type: SqlType): string | undefined {
  if (value === null) return nullOf(type);
  if (typeof value === 'boolean') return String(value).toUpperCase();
  // Flink's planner loses letters outside ASCII, and takes texts that differ in trailing spaces for the same.
  if (typeof value === 'string')
    return /^[ -~]*(?<! )$/.test(value) ? `CAST(${quoteString(value)} AS STRING)` : undefined;
  return isExact(type) && !isWideDecimal(type)
    ? `CAST(${(value as number | bigint | Decimal).toString()} AS ${carrierOf(type)})`
    : undefined;
}

/** Flink sometimes orders text by Java's chars and not by its bytes, and the two differ beyond U+FFFF. */
function agreesOn(operation: string, type: SqlType): boolean {
  const ordersAlike = (isExact(type) && !isWideDecimal(type)) || isTimestamp(type) || type.kind === 'DATE';
  return ORDER.test(operation) ? ordersAlike : EQUALITY.test(operation) && (ordersAlike || isText(type));
}
