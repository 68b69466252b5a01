// Translates a job's conditions into MySQL's SQL, for a load. The job tests each row again, so the server may let more
// rows pass than the job would, but never fewer. Only what surely means the same on both sides is translated.
import { type ConstantExpr, type Expr, operandsOf } from '../../../planner/expr.ts';
import { ordersOf, traitsOf } from '../../../planner/traits.ts';
import { digitsOf } from '../../../types/coercion.ts';
import type { Decimal } from '../../../types/decimal.ts';
import { isExact, isText, isTimestamp, type SqlType } from '../../../types/sql-type.ts';
import { Instant, LocalDate, LocalDateTime, SECONDS_PER_DAY } from '../../../types/temporal.ts';
import { quoteName, quoteText } from '../quote.ts';
import { type Column, findColumn } from '../schema.ts';
import type { Source, WatchedTable } from './catalog.ts';

/** This gives the server's column behind one of the job's. */
type ColumnAt = (index: number) => Column | undefined;

interface Operand {
  readonly sql: string;
  /** The job compares a `text` by its bytes, and `weights` as the server does under the column's collation. */
  readonly family: 'number' | 'time' | 'text' | 'weights';
}

/** These character sets store ASCII characters as their ASCII bytes. */
const PLAIN_CHARSET = /^(utf8(mb\d)?|ascii|latin1)$/;
const MOST_CHARACTERS = 100_000;
/** The wall clocks of two zones never differ by more than this, even if either is cut to its date. */
const MARGIN_SECONDS = 3 * SECONDS_PER_DAY;

/** Gives the condition for a load of the table, or undefined if all rows have to be read. */
export function loadFilterOf(table: WatchedTable, sources: readonly Source[]): string | undefined {
  const cases = sources.flatMap(({ table: { columns }, conditions }) => {
    const columnAt: ColumnAt = (index) => {
      const declared = columns[index];
      const real =
        declared && declared.metadata === undefined ? findColumn({ columns: table.read }, declared.name) : undefined;
      return declared && real && isReadUnchanged(real, declared.type) ? real : undefined;
    };
    return conditions?.map((condition) => translate(condition, columnAt)) ?? [undefined];
  });
  const sql = anyOf(cases);
  return sql && sql.length <= MOST_CHARACTERS ? sql : undefined;
}

function isReadUnchanged({ dataType, fullType, charset }: Column, declared: SqlType): boolean {
  const digits = Number(/(\d+)\)/.exec(fullType)?.[1] ?? 0);
  if (/^(tiny|small|medium|big)?int$/.test(dataType)) return isExact(declared);
  if (dataType === 'decimal') return isExact(declared) && digitsOf(declared).scale >= digits;
  if (dataType === 'date') return declared.kind === 'DATE';
  if (dataType === 'datetime') return declared.kind === 'TIMESTAMP' && declared.precision >= digits;
  if (dataType === 'timestamp') return isTimestamp(declared);
  return /^((var)?char|\w*text|enum)$/.test(dataType) && isText(declared) && PLAIN_CHARSET.test(charset ?? '');
}

function translate(expr: Expr, columnAt: ColumnAt): string | undefined {
  if (expr.kind !== 'call') return undefined;
  const { implementation, args } = expr;
  if (implementation.kind === 'or') return anyOf(args.map((arg) => translate(arg, columnAt)));
  if (implementation.kind === 'and') return allOf(args.map((arg) => translate(arg, columnAt)));
  return (
    comparisonOf(expr, columnAt) ??
    allOf(ordersOf(expr).map(({ lesser, greater }) => looseBoundOf(lesser, greater, columnAt)))
  );
}

function comparisonOf(expr: Expr, columnAt: ColumnAt): string | undefined {
  const symbol = traitsOf(expr).comparison?.symbol;
  const args = operandsOf(expr);
  const operands = symbol ? args.flatMap((arg) => operandOf(arg, columnAt) ?? []) : [];
  const [first, ...others] = operands;
  if (!first || operands.length < args.length || others.some(({ family }) => family !== first.family)) return undefined;
  // Equal bytes are equal under any collation. But the order differs, and two columns' collations may be incompatible.
  const columns = args.filter(({ kind }) => kind !== 'constant');
  const isOfText = first.family === 'text' || first.family === 'weights';
  if (isOfText && ((symbol !== '=' && symbol !== 'IN') || columns.length !== 1)) return undefined;
  const rest = others.map(({ sql }) => sql);
  return `(${first.sql} ${symbol} ${symbol === 'IN' ? `(${rest.join()})` : rest.join(' AND ')})`;
}

function operandOf(expr: Expr, columnAt: ColumnAt): Operand | undefined {
  if (expr.kind === 'constant') return literalOf(expr);
  if (expr.kind === 'column') {
    const column = columnAt(expr.index);
    return column && operandOfColumn(column);
  }
  const { keepsValue, givesWeights } = traitsOf(expr);
  const [argument] = operandsOf(expr);
  const operand = argument && (keepsValue === true || givesWeights) ? operandOf(argument, columnAt) : undefined;
  return operand && givesWeights ? { ...operand, family: 'weights' } : operand;
}

function operandOfColumn({ name, dataType, charset }: Column): Operand | undefined {
  const sql = quoteName(name);
  // The server shows a TIMESTAMP in a time zone that may not be the job's.
  if (dataType === 'timestamp') return undefined;
  if (dataType === 'date' || dataType === 'datetime') return { sql, family: 'time' };
  // When it compares with a bare ENUM, the server may take a text for the number of a label.
  if (dataType === 'enum') return { sql: `CONCAT(${sql})`, family: 'text' };
  return { sql, family: charset ? 'text' : 'number' };
}

function literalOf({ value, type, spelling }: ConstantExpr): Operand | undefined {
  if (value === null) return undefined;
  if (isExact(type)) return { sql: (value as number | bigint | Decimal).toString(), family: 'number' };
  if (value instanceof LocalDate || value instanceof LocalDateTime) {
    const sql = timeLiteralOf(value);
    return sql === undefined ? undefined : { sql, family: 'time' };
  }
  const text = spelling ?? value;
  if (typeof text !== 'string' || !/^[ -~]*$/.test(text)) return undefined;
  return { sql: quoteText(text), family: spelling === undefined ? 'text' : 'weights' };
}

function timeLiteralOf(value: LocalDate | LocalDateTime): string | undefined {
  const { date, time } = value instanceof LocalDate ? new LocalDateTime(value) : value;
  if (!date.isReal || date.year < 1000 || date.year > 9999 || time.nano % 1000 !== 0) return undefined;
  return `${value instanceof LocalDate ? 'DATE' : 'TIMESTAMP'} '${value.toString()}'`;
}

/**
 * Gives a bound with a margin, for a comparison between a constant and a time column. The job may read that column in
 * its own zone, or as a date, or without zero dates.
 */
function looseBoundOf(lesser: Expr, greater: Expr, columnAt: ColumnAt): string | undefined {
  const isLower = lesser.kind === 'constant';
  const column = timeColumnOf(isLower ? greater : lesser, columnAt);
  const second = epochSecondOf(isLower ? lesser : greater);
  if (!column || second === undefined) return undefined;
  const bound = LocalDateTime.ofEpochSecond(second + (isLower ? -MARGIN_SECONDS : MARGIN_SECONDS));
  // The server has rules of its own for a literal outside the column's range.
  const isInRange = column.dataType !== 'timestamp' || (bound.date.year > 1970 && bound.date.year < 2038);
  const literal = isInRange ? timeLiteralOf(bound) : undefined;
  if (literal === undefined) return undefined;
  const name = quoteName(column.name);
  if (isLower) return `(${name} >= ${literal})`;
  // The job may take a date such as 2024-02-00 for 0000-00-00.
  return `(${name} <= ${literal} OR (MONTH(${name}) * DAYOFMONTH(${name}) > 0) IS NOT TRUE)`;
}

function timeColumnOf(expr: Expr | undefined, columnAt: ColumnAt): Column | undefined {
  if (expr?.kind === 'column') return columnAt(expr.index);
  const { keepsWallClock, givesDate } = traitsOf(expr);
  return expr && (keepsWallClock === true || givesDate) ? timeColumnOf(operandsOf(expr)[0], columnAt) : undefined;
}

function epochSecondOf(expr: Expr): number | undefined {
  const value = expr.kind === 'constant' ? expr.value : null;
  if (value instanceof Instant) return value.epochSecond;
  const time = value instanceof LocalDate ? new LocalDateTime(value) : value;
  return time instanceof LocalDateTime && time.date.isReal ? time.epochSecond : undefined;
}

/** Joins the conditions with AND, and leaves out those that could not be translated. */
function allOf(conjuncts: readonly (string | undefined)[]): string | undefined {
  const known = conjuncts.filter((sql) => sql !== undefined);
  return known.length > 0 ? `(${known.join(' AND ')})` : undefined;
}

function anyOf(cases: readonly (string | undefined)[]): string | undefined {
  return cases.length === 0 || cases.includes(undefined) ? undefined : `(${cases.join(' OR ')})`;
}
