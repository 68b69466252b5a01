// Values that the engine compares as they are, in the way that MySQL compares those that they come from.
import { datetimeType, decimalType, familyOf, isTemporal, JSON_TYPE, scaleOf } from '../../../functions/mysql/types.ts';
import { present } from '../../../support/errors.ts';
import {
  BIGINT,
  DATE,
  decimal,
  DOUBLE,
  INT,
  isApproximate,
  isInteger,
  rowOf,
  sameShape,
  STRING,
} from '../../../types/sql-type.ts';
import type { LocalDateTime } from '../../../types/temporal.ts';
import type { Expr } from '../../expr.ts';
import { coerce } from '../expressions/calls.ts';
import type { Lowering } from './lowering.ts';
import { commonMomentType, copied } from './repeated-hour.ts';

type Purpose = 'equality' | 'order';
type Method = 'json' | 'datetime' | 'time' | 'text' | 'exact' | 'double';

const JSON_ORDER = rowOf([INT, decimal(65, 30), STRING].map((type, i) => ({ name: String(i), type })));

function isPlainNumber(expr: Expr): boolean {
  return (
    expr.kind === 'constant' &&
    typeof expr.value === 'string' &&
    !expr.type.detail?.subtype &&
    /^-?\d{1,15}$/.test(expr.value)
  );
}

function methodOf(operands: readonly Expr[]): Method {
  const known = operands.filter(({ type }) => type.kind !== 'NULL');
  const all = (...families: string[]): boolean => known.every(({ type }) => families.includes(familyOf(type)));
  const has = (...families: string[]): boolean => known.some(({ type }) => families.includes(familyOf(type)));
  if (has('json')) return 'json';
  if (all('text')) return 'text';
  if (has('date', 'datetime')) return 'datetime';
  if (has('time')) return 'time';
  const isExact = (expr: Expr): boolean =>
    ['integer', 'decimal'].includes(familyOf(expr.type)) || expr.type.detail?.subtype === 'hexadecimal';
  return known.every((expr) => isExact(expr) || isPlainNumber(expr)) ? 'exact' : 'double';
}

export function comparable(operands: readonly Expr[], purpose: Purpose, to: Lowering): Expr[] {
  const each = (convert: (operand: Expr) => Expr): Expr[] =>
    operands.map((operand) => (operand.type.kind === 'NULL' ? operand : convert(operand)));
  if (operands.some(({ type }) => familyOf(type) === 'other')) to.refuse('These values cannot be compared.');
  if (operands.some(({ type }) => type.detail?.subtype === 'year') && operands.some(isShortYear))
    to.refuse('Compare a YEAR with a number of four digits.');
  if (operands.some(({ type }) => isTemporal(type))) checkTemporal(operands, to);
  const momentType = commonMomentType(operands, to);
  if (momentType) return each((operand) => to.call('as_timestamp', [operand], momentType));
  switch (methodOf(operands)) {
    case 'json':
      return each((operand) =>
        jsonKey(
          familyOf(operand.type) === 'decimal' ? to.call('as_json', [operand], JSON_TYPE) : asJson(operand, to),
          purpose,
          to,
        ),
      );
    case 'text': {
      const type = to.textTypeOf(operands);
      return each((operand) => weightOf(to.text(operand, type), to));
    }
    case 'datetime':
      return asDates(
        each((operand) => asDateOrDatetime(operand, to)),
        to,
      );
    case 'time':
      return each((operand) => to.micros(operand));
    case 'exact':
      return inOneScale(
        each((operand) => asExact(operand, to)),
        to,
      );
    case 'double':
      return each((operand) => to.double(operand));
  }
}

function isShortYear(expr: Expr): boolean {
  return expr.kind === 'constant' && expr.value !== null && !(Number(expr.value) >= 100);
}

/** With anything else, what the server does depends on its release and on its plan. */
function checkTemporal(operands: readonly Expr[], to: Lowering): void {
  const families = new Set(
    operands.filter(({ type }) => isTemporal(type)).map(({ type }) => familyOf(type) === 'time'),
  );
  if (families.size > 1) to.refuse('A TIME would be compared as a time of today. CAST the other side to TIME.');
  for (const operand of operands.filter(({ type }) => !isTemporal(type) && type.kind !== 'NULL')) {
    if (operand.kind !== 'constant' && familyOf(operand.type) === 'text' && !families.has(true)) continue;
    if (operand.kind !== 'constant' || familyOf(operand.type) === 'json')
      to.refuse('This compares a date or a time with another type. CAST one side.');
    const read = families.has(true) ? to.micros(operand) : to.datetime(operand);
    if (operand.value !== null && read.kind === 'constant' && read.value === null)
      to.refuse("This is compared with a date or a time, but is none. Write it like '2024-01-31 23:59:00'.");
  }
}

function asDateOrDatetime(expr: Expr, to: Lowering): Expr {
  if (familyOf(expr.type) === 'text') return to.call('read_datetime', [to.text(expr)], datetimeType(6));
  return expr.type.kind === 'DATE' ? expr : to.datetime(expr);
}

/** Where only constants of midnight stand beside dates, the dates need no conversion. */
function asDates(operands: readonly Expr[], to: Lowering): Expr[] {
  const isDate = (expr: Expr): boolean => {
    if (expr.kind !== 'constant' || expr.type.kind !== 'TIMESTAMP') return expr.type.kind !== 'TIMESTAMP';
    const time = (expr.value as LocalDateTime | null)?.time;
    return !time || time.secondOfDay + time.nano === 0;
  };
  if (!operands.every(isDate)) return [...operands];
  return operands.map((operand) => (operand.type.kind === 'TIMESTAMP' ? to.call('as_date', [operand], DATE) : operand));
}

export function asExact(expr: Expr, to: Lowering): Expr {
  if (expr.type.kind === 'BOOLEAN') return coerce(expr, INT, to.planning);
  if (expr.type.kind === 'DECIMAL' || isInteger(expr.type)) return expr;
  return isPlainNumber(expr) ? to.call('as_integer', [expr], BIGINT) : to.call('as_decimal', [expr], decimal(20, 0));
}

/** The keys of a join must be of one type, and the engine's own common type might round. */
function inOneScale(operands: readonly Expr[], to: Lowering): Expr[] {
  const types = operands.map(({ type }) => type);
  if (types.every((type) => type.kind !== 'DECIMAL' || types.every((other) => sameShape(type, other))))
    return [...operands];
  const common = decimalType(Math.max(...types.map(scaleOf)));
  return operands.map((operand) => coerce(operand, common, to.planning));
}

export function asJson(expr: Expr, to: Lowering): Expr {
  if (expr.kind === 'call' && familyOf(expr.type) === 'decimal' && !/^(as_decimal|round)$/.test(expr.name))
    to.refuse('In JSON, the digits of a computed DECIMAL depend on its value. CAST it to the DECIMAL that you want.');
  return familyOf(expr.type) === 'json' ? expr : to.call('as_json', [to.shown(expr)], JSON_TYPE);
}

function jsonKey(json: Expr, purpose: Purpose, to: Lowering): Expr {
  return purpose === 'order' ? to.call('json_order', [json], JSON_ORDER) : to.call('json_key', [json], STRING);
}

export function weightOf(text: Expr, to: Lowering): Expr {
  const collation = text.type.detail?.collation ?? '';
  if (/^binary$|(0900|nopad)_bin$/.test(collation) && !collation.startsWith('latin1')) return text;
  const weight = to.call('weight', [text], STRING);
  return weight.kind === 'constant' && text.kind === 'constant' ? { ...weight, spelling: text.value } : weight;
}

/** For GROUP BY, DISTINCT and ORDER BY, where a value meets only others of its own type. */
export function keyOf(expr: Expr, purpose: Purpose, to: Lowering): Expr {
  const { type } = expr;
  const subtype = type.detail?.subtype;
  if (subtype === 'enum' || subtype === 'set') return purpose === 'order' ? asExact(expr, to) : expr;
  // Adding zero makes one of 0 and -0.
  if (isApproximate(type)) return to.builtin('+', to.double(expr), to.constant(0, DOUBLE));
  const family = familyOf(type);
  if (family === 'datetime' && purpose === 'equality') return copied(expr, to);
  if (family === 'time' && purpose === 'equality') return expr;
  return ['text', 'json', 'time'].includes(family) ? present(comparable([expr], purpose, to)[0]) : to.shown(expr);
}

export const JSON_BY_PLAN = "How JSON meets another type here depends on the server's plan. Use ->>, and CAST that.";

export function compare(operator: string, operands: readonly Expr[], to: Lowering): Expr {
  // It may be the key of a join.
  const varying = operands.filter(({ kind }) => kind !== 'constant').map(({ type }) => familyOf(type) === 'json');
  if (/^(=|<=>)$/.test(operator) && varying.includes(true) && varying.includes(false)) to.refuse(JSON_BY_PLAN);
  const converted = comparable(operands, /^(=|<>|<=>)$/.test(operator) ? 'equality' : 'order', to);
  return operator === '<=>'
    ? to.builtin('NOT', to.builtin('IS DISTINCT FROM', ...converted))
    : to.builtin(operator, ...converted);
}

/** Each candidate is compared by the method that its own type asks for. */
export function isIn([subject, ...candidates]: readonly Expr[], to: Lowering): Expr {
  const pairs = candidates.map((candidate) => [present(subject), candidate]);
  const methods = new Set(pairs.filter((pair) => pair.every(({ type }) => type.kind !== 'NULL')).map(methodOf));
  if (methods.has('json')) to.refuse('IN does not compare JSON as = does. Use ->> for the text, or = with OR.');
  if (methods.size > 1 && !methods.has('text') && !methods.has('double'))
    to.refuse('The values of this list are of different types. CAST them to one.');
  return methods.size > 1
    ? to.builtin('OR', ...pairs.map((pair) => compare('=', pair, to)))
    : to.builtin('IN', ...comparable([present(subject), ...candidates], 'equality', to));
}

export function isBetween(operands: readonly Expr[], to: Lowering): Expr {
  if (methodOf(operands) === 'json') to.refuse('BETWEEN does not compare JSON as < does. Write it with >= and <=.');
  return compare('BETWEEN', operands, to);
}
