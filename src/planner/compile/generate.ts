// Turns expressions into statements of one generated function, which takes a tuple named `row`.
//
//   price * 2 > 10   →   v0 = row[3];
//                        if (v0 === null) v1 = null;
//                        else if (!(typeof v0 === 'number' && (v1 = v0 * k0 + 0) >= -k1 && v1 <= k1)) v1 = k2(v0, k0);
//                        if (v1 === null) v2 = null; else v2 = v1 > k3;
import type { Computation, Membership } from '../../functions/implementation.ts';
import { Code } from '../../support/code.ts';
import { present } from '../../support/errors.ts';
import { boxer, type Datum, datumScaleOf, isBoxed, type Tuple, unboxer } from '../../types/datum.ts';
import { isInteger, type SqlType } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import type { CallExpr, Expr } from '../expr.ts';
import { specialized } from './evaluate.ts';
import { repeatedCalls } from './repeated.ts';

/** A result stays a value while it goes from one call without an inline to the next. */
type Form = 'datum' | 'value';

interface Result {
  readonly name: string;
  readonly form: Form;
}

export function compile(expr: Expr): (row: Tuple) => Datum {
  return compileAs(expr, expr.type);
}

export function compileAs(expr: Expr, type: SqlType): (row: Tuple) => Datum {
  const code = new ExprCode([expr]);
  code.line(`return ${code.datumAs(expr, type)};`);
  return code.build('expression', 'row');
}

export function compileRow(exprs: readonly Expr[]): (row: Tuple) => Tuple {
  const code = new ExprCode(exprs);
  code.line(`return [${exprs.map((expr) => code.datum(expr)).join(', ')}];`);
  return code.build('projection', 'row');
}

export class ExprCode extends Code {
  readonly #repeated: ReadonlyMap<Expr, number>;
  readonly #remembered = new Map<number, string>();

  /** A call that stands several times among `exprs` is computed where it is first reached, and only there. */
  constructor(exprs: readonly (Expr | undefined)[]) {
    super();
    this.#repeated = repeatedCalls(exprs);
  }

  /** Writes the statements that compute an expression, and gives the name of its datum. */
  datum(expr: Expr): string {
    return this.#inForm(expr, 'datum');
  }

  /** The same for its value. */
  value(expr: Expr): string {
    return this.#inForm(expr, 'value');
  }

  /** The same as a datum of a type that may have another scale, as a dialect may give to a call on branches. */
  datumAs(expr: Expr, type: SqlType): string {
    const isAlike = expr.type.kind === type.kind && datumScaleOf(expr.type) === datumScaleOf(type);
    if (isAlike || (isInteger(expr.type) && isInteger(type))) return this.datum(expr);
    return `${this.constant(unboxer(type))}(${this.value(expr)})`;
  }

  #inForm(expr: Expr, wanted: Form): string {
    if (expr.kind === 'constant')
      return this.constant(wanted === 'datum' ? unboxer(expr.type)(expr.value) : expr.value);
    if (expr.kind !== 'column' && expr.kind !== 'call')
      throw new Error('internal error: an aggregate was left in an expression');
    const { name, form } =
      expr.kind === 'call' ? this.#once(expr) : { name: this.assign(`row[${expr.index}]`), form: 'datum' };
    if (form === wanted || !isBoxed(expr.type)) return name;
    return this.assign(`${this.constant(wanted === 'datum' ? unboxer(expr.type) : boxer(expr.type))}(${name})`);
  }

  #once(call: CallExpr): Result {
    const number = this.#repeated.get(call);
    const name = this.#remembered.get(number ?? -1) ?? this.variable();
    if (number === undefined) return { name, form: this.#call(call, name) };
    this.#remembered.set(number, name);
    let form: Form = 'datum';
    this.block(`if (${name} === undefined)`, () => (form = this.#call(call, name)));
    return { name, form };
  }

  #call(call: CallExpr, target: string): Form {
    const { implementation, args } = specialized(call);
    switch (implementation.kind) {
      case 'function':
        return this.#function(implementation, args, call.type, target);
      case 'and':
      case 'or':
        this.#junction(implementation.kind === 'or', args, (arg) => this.datum(arg), target);
        break;
      case 'in':
        this.#membership(implementation, args, call.type, target);
        break;
      case 'case':
        this.escapable((leave) => {
          for (let at = 0; at < args.length - 1; at += 2)
            this.block(`if (${this.datum(present(args[at]))} === true)`, () =>
              this.line(`${target} = ${this.datumAs(present(args[at + 1]), call.type)}; ${leave}`),
            );
          this.line(`${target} = ${this.datumAs(present(args.at(-1)), call.type)};`);
        });
        break;
      case 'coalesce':
        this.escapable((leave) => {
          for (const arg of args) this.line(`if ((${target} = ${this.datumAs(arg, call.type)}) !== null) ${leave}`);
        });
    }
    return 'datum';
  }

  #junction(decisive: boolean, args: readonly Expr[], operand: (arg: Expr) => string, target: string): void {
    this.line(`${target} = ${String(!decisive)};`);
    this.escapable((leave) => {
      for (const arg of args) {
        const value = operand(arg);
        this.line(`if (${value} === ${String(decisive)}) { ${target} = ${value}; ${leave} }`);
        this.line(`if (${value} === null) ${target} = null;`);
      }
    });
  }

  #membership({ equals }: Membership, [first, ...candidates]: readonly Expr[], type: SqlType, target: string): void {
    const subject = this.datum(present(first));
    const test = (candidate: Expr): string => {
      const result = this.variable();
      const types = [present(first).type, candidate.type];
      this.#onDatums(equals, [subject, this.datum(candidate)], types, type, result);
      return result;
    };
    this.line(`${target} = null;`);
    this.block(`if (${subject} !== null)`, () => this.#junction(true, candidates, test, target));
  }

  #function(computation: Computation, args: readonly Expr[], returns: SqlType, target: string): Form {
    const { compute, nulls, inline } = computation;
    const types = args.map(({ type }) => type);
    const form = inline?.(types, returns) ? 'datum' : 'value';
    const finish = (names: readonly string[]): void => {
      if (form === 'datum') this.#onDatums(computation, names, types, returns, target);
      else this.line(`${unlessNull(nulls, names, target)}${target} = ${this.constant(compute)}(${names.join(', ')});`);
    };
    if (nulls !== 'stop') finish(args.map((arg) => this.#inForm(arg, form)));
    else
      this.escapable((leave) => {
        const names = args.map((arg) => {
          const name = this.#inForm(arg, form);
          this.line(`if (${name} === null) { ${target} = null; ${leave} }`);
          return name;
        });
        finish(names);
      });
    return form;
  }

  /** Tries the inline, and takes the slow path through values where its conditions do not hold. */
  #onDatums(
    { compute, nulls, inline }: Computation,
    names: readonly string[],
    types: readonly SqlType[],
    returns: SqlType,
    target: string,
  ): void {
    const start = unlessNull(nulls, names, target);
    const slow = (): string => `${target} = ${this.constant(slowPath(compute, types, returns))}(${names.join(', ')});`;
    const { code, needsNumbers, range } = inline?.(types, returns) ?? {};
    if (!code) return this.line(start + slow());
    const fast = `${target} = ${code(names, this.constant)}`;
    const guards = needsNumbers ? names.map((name) => `typeof ${name} === 'number'`) : [];
    if (range) {
      const checks = [...guards, `(${fast}) >= ${range[0]}`, `${target} <= ${range[1]}`];
      this.line(`${start}if (!(${checks.join(' && ')})) ${slow()}`);
    } else
      this.line(guards.length > 0 ? `${start}if (${guards.join(' && ')}) ${fast}; else ${slow()}` : `${start}${fast};`);
  }
}

function unlessNull(nulls: Computation['nulls'], names: readonly string[], target: string): string {
  if (nulls !== 'strict' || names.length === 0) return '';
  return `if (${names.map((name) => `${name} === null`).join(' || ')}) ${target} = null; else `;
}

function slowPath(
  compute: Computation['compute'],
  types: readonly SqlType[],
  returns: SqlType,
): (...args: Datum[]) => Datum {
  const boxes = types.map(boxer);
  const unbox = unboxer(returns);
  const apply = compute as (...args: Value[]) => Value;
  return function slowPath(...args) {
    return unbox(apply(...boxes.map((box, i) => box(args[i] ?? null))));
  };
}
