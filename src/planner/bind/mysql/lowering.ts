// Builds the engine's expressions for one place in a view.
import { computation, type Implementation, inlinerAt } from '../../../functions/implementation.ts';
import { charsetOf } from '../../../functions/mysql/collation.ts';
import { MYSQL_FUNCTIONS } from '../../../functions/mysql/index.ts';
import type { Session } from '../../../functions/mysql/session.ts';
import {
  Coercibility,
  datetimeType,
  decimalType,
  digitsShown,
  familyOf,
  scaleOf,
  textType,
} from '../../../functions/mysql/types.ts';
import { JobError, present } from '../../../support/errors.ts';
import { BOOLEAN, DOUBLE, INT, isBinary, isText, rowOf, withNullable, type SqlType } from '../../../types/sql-type.ts';
import type { Value } from '../../../types/value.ts';
import type { DialectCallee } from '../../compile/callee.ts';
import { evaluator } from '../../compile/evaluate.ts';
import { call, constant, linkedCall, type Expr } from '../../expr.ts';
import { traitsOf } from '../../traits.ts';
import { callBuiltin, positioned } from '../expressions/calls.ts';
import type { Planning } from '../planning.ts';
import { withFixedDigits } from './fixed-digits.ts';

/** A character set can hold all of those before it. */
const CHARSETS = ['ascii', 'latin1', 'utf8mb3', 'utf8mb4', 'binary'];

/** Says whether an expression picks among values of which one is an ENUM or a SET. */
function choosesLabel(expr: Expr): boolean {
  const isLabel = (part: Expr): boolean =>
    part.kind === 'call' && part.name === 'as_text' && part.args[0]?.type.detail?.labels !== undefined;
  if (familyOf(expr.type) !== 'text' && expr.type.kind !== 'ROW') return false;
  const isExtreme = expr.kind === 'aggregate' && (expr.name === 'MIN' || expr.name === 'MAX');
  const chooses = isExtreme || traitsOf(expr).passesArgument === true;
  return chooses && 'args' in expr && expr.args.some((arg) => isLabel(arg) || choosesLabel(arg));
}

function hasOwnNumber(expr: Expr): boolean {
  return expr.kind === 'call' && MYSQL_FUNCTIONS.get(expr.name)?.hasOwnNumber === true;
}

export function implementationOfFunction({ name, ...site }: DialectCallee, session: Session): Implementation {
  const { prepare, seesNull, inline } = present(MYSQL_FUNCTIONS.get(name));
  const compute = prepare({ ...site, session });
  return computation(
    compute,
    seesNull ? 'seen' : 'strict',
    inlinerAt({ ...site, zone: session.zone, compute }, inline),
  );
}

export class Lowering {
  constructor(
    readonly planning: Planning,
    readonly session: Session,
    readonly at: number,
  ) {}

  refuse(message: string): never {
    throw new JobError(message, this.at);
  }

  /** One of the engine's own functions, for arguments on which it means the same as MySQL's. */
  builtin(name: string, ...args: Expr[]): Expr {
    return callBuiltin(name, args, this.planning, this.at);
  }

  /** One of `functions/mysql`, for arguments that are converted already. */
  call(name: string, args: readonly Expr[], declared: SqlType): Expr {
    const [first] = args;
    const digits = name === 'as_text' ? first?.type.detail?.fixedDigits : undefined;
    if (first && digits !== undefined)
      return this.call(name, [this.call('as_decimal', [first], decimalType(digits))], declared);
    const returns = withFixedDigits(name, args, declared, this.session);
    const entry = present(MYSQL_FUNCTIONS.get(name));
    if (entry.isMySqlOnly && this.session.isMariaDb) this.refuse('The functions of JSON are not supported on MariaDB.');
    if (entry.readsNumbers && args.some(hasOwnNumber))
      this.refuse('Servers differ in the number that this text stands for. Write CONCAT() around the text.');
    if (entry.readsNumbers && args.some(choosesLabel))
      this.refuse('The server may take the number of an ENUM or a SET here. Add 0 to the column itself, or CONCAT it.');
    const types = args.map(({ type }) => type);
    const constants = args.map((arg) => (arg.kind === 'constant' ? arg.value : undefined));
    const { addsNoNulls } = entry.traitsOf({ types, constants, returns });
    const type = withNullable(returns, !addsNoNulls || types.some(({ nullable }) => nullable));
    const callee: DialectCallee = { kind: 'dialect', name, types, constants, returns };
    return positioned(this.at, () => {
      const expr = call(
        name,
        args,
        callee,
        { type, implementation: implementationOfFunction(callee, this.session) },
        this.at,
      );
      return constants.includes(undefined) ? expr : this.constant(evaluator(expr)([]), returns);
    });
  }

  constant(value: Value, type: SqlType): Expr {
    return constant(value, withNullable(type, value === null));
  }

  whole(value: number): Expr {
    return this.constant(value, INT);
  }

  field(row: Expr, index: number, type: SqlType): Expr {
    return linkedCall(`.${index + 1}`, [row], withNullable(type, true), { kind: 'field', index }, this.planning);
  }

  /** A key and a value as one, which sorts by the key. */
  pair(key: Expr, value: Expr): Expr {
    return this.call('pair', [key, value], rowOf([key, value].map(({ type }, i) => ({ name: String(i), type }))));
  }

  condition(expr: Expr): Expr {
    if (familyOf(expr.type) === 'json')
      this.refuse('JSON is no condition. Compare it with something, or test it with IS NULL.');
    return expr.type.kind === 'BOOLEAN' ? expr : this.call('is_true', [expr], BOOLEAN);
  }

  double(expr: Expr): Expr {
    return expr.type.kind === 'DOUBLE' ? expr : this.call('as_double', [expr], DOUBLE);
  }

  /** With all the digits that it carries. */
  datetime(expr: Expr): Expr {
    const digits = familyOf(expr.type) === 'text' ? 6 : digitsShown(expr.type);
    return expr.type.kind === 'TIMESTAMP' ? expr : this.call('as_datetime', [expr], datetimeType(digits));
  }

  /** Read as a TIME, in microseconds. */
  micros(expr: Expr): Expr {
    return this.call('as_micros', [expr], DOUBLE);
  }

  /** Without the digits that a quotient carries beyond those that it shows. */
  shown(expr: Expr): Expr {
    const { type } = expr;
    return type.kind === 'DECIMAL' && scaleOf(type) > digitsShown(type)
      ? this.call('as_decimal', [expr], decimalType(digitsShown(type)))
      : expr;
  }

  /** By default in its own collation. */
  text(expr: Expr, type = this.textTypeOf([expr])): Expr {
    const { subtype, collation } = expr.type.detail ?? {};
    if (isText(expr.type) && !subtype && collation === type.detail?.collation) return expr;
    return this.call('as_text', [expr], type);
  }

  /** The collation in which these meet. The server has found that they can. */
  textTypeOf(exprs: readonly Expr[]): SqlType {
    const details = exprs.flatMap(({ type }) => (type.kind === 'NULL' ? [] : this.#textDetailOf(type)));
    const coercibility = Math.min(Coercibility.number, ...details.map((detail) => detail.coercibility));
    const strongest = details
      .filter((detail) => detail.coercibility === coercibility)
      .map(({ collation }) => collation);
    const breadthOf = (collation: string): number =>
      CHARSETS.includes(charsetOf(collation)) ? CHARSETS.indexOf(charsetOf(collation)) : 1;
    const broadest = Math.max(...strongest.map(breadthOf));
    const [first = this.session.collation, ...others] = new Set(
      strongest.filter((collation) => breadthOf(collation) === broadest),
    );
    if (others.length === 0) return textType(first, coercibility);
    const binary = [first, ...others].find((collation) => collation.endsWith('_bin'));
    return binary ? textType(binary, coercibility) : textType(`${charsetOf(first)}_bin`, Coercibility.none);
  }

  #textDetailOf(type: SqlType): { collation: string; coercibility: number } {
    if (isBinary(type)) return { collation: 'binary', coercibility: Coercibility.column };
    if (familyOf(type) === 'json') return { collation: 'utf8mb4_bin', coercibility: Coercibility.column };
    const fallback = familyOf(type) === 'text' ? Coercibility.literal : Coercibility.number;
    return {
      collation: type.detail?.collation ?? this.session.collation,
      coercibility: type.detail?.coercibility ?? fallback,
    };
  }
}
