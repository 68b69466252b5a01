// A job's conditions as MySQL's SQL, for a load. The job tests each row again, so the server may let more rows pass
// than it would, but never fewer. Only what surely means the same on both sides is translated.
import type { Expr } from '../../../planner/expr.ts';
import { present } from '../../../support/errors.ts';
import { digitsOf } from '../../../types/coercion.ts';
import { Decimal } from '../../../types/decimal.ts';
import { isExact, isText, type SqlType } from '../../../types/sql-type.ts';
import { LocalDate } from '../../../types/temporal.ts';
import { quoteName, quoteText } from '../quote.ts';
import { type Column, findColumn } from '../schema.ts';
import type { Source, WatchedTable } from './catalog.ts';

interface Operand {
  readonly sql: string;
  readonly family: 'number' | 'date' | 'text';
}

const COMPARISON = /^(=|<>|<=?|>=?|IN|BETWEEN)$/;
/** These hold ASCII as ASCII. */
const PLAIN_CHARSET = /^(utf8(mb\d)?|ascii|latin1)$/;
const MOST_CHARACTERS = 100_000;

/** Undefined where all rows have to be read. */
export function loadFilterOf(table: WatchedTable, sources: readonly Source[]): string | undefined {
  const cases = sources.flatMap(({ table: { columns }, conditions }) => {
    const columnAt = (index: number): Operand | undefined => {
      const declared = columns[index];
      const real =
        declared && declared.metadata === undefined ? findColumn({ columns: table.read }, declared.name) : undefined;
      return declared && real && operandOfColumn(real, declared.type);
    };
    return conditions?.map((condition) => translate(condition, columnAt)) ?? [undefined];
  });
  const sql = anyOf(cases);
  return sql && sql.length <= MOST_CHARACTERS ? sql : undefined;
}

function translate(expr: Expr, columnAt: (index: number) => Operand | undefined): string | undefined {
  if (expr.kind !== 'call' || expr.callee.kind !== 'builtin') return undefined;
  const { name, args } = expr;
  if (name === 'OR') return anyOf(args.map((arg) => translate(arg, columnAt)));
  if (name === 'AND') {
    const known = args.flatMap((arg) => translate(arg, columnAt) ?? []);
    return known.length > 0 ? `(${known.join(' AND ')})` : undefined;
  }
  const operands = COMPARISON.test(name) ? args.flatMap((arg) => operandOf(arg, columnAt) ?? []) : [];
  const [first, ...others] = operands;
  if (!first || operands.length < args.length || others.some(({ family }) => family !== first.family)) return undefined;
  // Equal bytes are equal under any collation. The order differs, and two columns' collations may not meet.
  const columns = args.filter(({ kind }) => kind !== 'constant');
  if (first.family === 'text' && (!['=', 'IN'].includes(name) || columns.length !== 1)) return undefined;
  const rest = others.map(({ sql }) => sql);
  return `(${first.sql} ${name} ${name === 'IN' ? `(${rest.join()})` : rest.join(' AND ')})`;
}

function operandOf(expr: Expr, columnAt: (index: number) => Operand | undefined): Operand | undefined {
  if (expr.kind === 'column') return columnAt(expr.index);
  // A condition that reaches a load cannot fail, so such a cast only widens.
  if (expr.kind === 'call' && expr.callee.kind === 'cast' && expr.callee.isImplicit && !expr.callee.nullOnError)
    return isExact(expr.callee.from) && isExact(expr.type) ? operandOf(present(expr.args[0]), columnAt) : undefined;
  if (expr.kind !== 'constant' || expr.value === null) return undefined;
  const { value, type } = expr;
  if (isExact(type)) return { sql: (value as number | bigint | Decimal).toString(), family: 'number' };
  if (value instanceof LocalDate && value.year >= 1000 && value.year <= 9999)
    return { sql: `DATE '${value.toString()}'`, family: 'date' };
  return typeof value === 'string' && /^[ -~]*$/.test(value) ? { sql: quoteText(value), family: 'text' } : undefined;
}

/** Where reading the column as `declared` keeps its value. */
function operandOfColumn({ name, dataType, fullType, charset }: Column, declared: SqlType): Operand | undefined {
  const sql = quoteName(name);
  const scale = dataType === 'decimal' ? Number(/,(\d+)/.exec(fullType)?.[1] ?? 0) : 0;
  if (
    /^((tiny|small|medium|big)?int|decimal)$/.test(dataType) &&
    isExact(declared) &&
    digitsOf(declared).scale >= scale
  )
    return { sql, family: 'number' };
  if (dataType === 'date' && declared.kind === 'DATE') return { sql, family: 'date' };
  return /^(var)?char$/.test(dataType) && isText(declared) && PLAIN_CHARSET.test(charset ?? '')
    ? { sql, family: 'text' }
    : undefined;
}

function anyOf(cases: readonly (string | undefined)[]): string | undefined {
  return cases.length === 0 || cases.includes(undefined) ? undefined : `(${cases.join(' OR ')})`;
}
