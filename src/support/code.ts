import { debuglog } from 'node:util';

/** With NODE_DEBUG=binfold, each function is printed as it is made. */
const print = debuglog('binfold');

let functionsMade = 0;

/**
 * The body of one generated function. Only binfold's own templates and numbers go into its text. Every other value,
 * and so all that a user wrote, reaches it through `constant`.
 */
export class Code {
  readonly #lines: string[] = [];
  readonly #constants = new Map<unknown, string>();
  readonly #values: unknown[] = [];
  #names = 0;
  #variables: string[] = [];
  #depth = 1;

  /** Gives the name under which the code sees a value. */
  readonly constant = (value: unknown): string => {
    // A Map takes -0 for 0.
    const known = value === 0 ? undefined : this.#constants.get(value);
    const name = known ?? `k${this.#values.push(value) - 1}`;
    if (value !== 0) this.#constants.set(value, name);
    return name;
  };

  /** Gives a new variable, which is undefined at the start of each call. */
  variable(): string {
    const name = `v${this.#names++}`;
    this.#variables.push(name);
    return name;
  }

  /** Gives a new variable with the value of an expression. */
  assign(expression: string): string {
    const name = this.variable();
    this.line(`${name} = ${expression};`);
    return name;
  }

  line(statement: string): void {
    this.#lines.push('  '.repeat(this.#depth) + statement);
  }

  /** Writes `head { … }` around what `body` writes. */
  block(head: string, body: () => void): void {
    this.line(`${head} {`);
    this.#depth++;
    body();
    this.#depth--;
    this.line('}');
  }

  /** Writes a block, and gives `body` the statement that leaves it. */
  escapable(body: (leave: string) => void): void {
    const label = `b${this.#names++}`;
    this.block(`${label}:`, () => body(`break ${label};`));
  }

  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- Only the caller knows what it wrote.
  build<F>(name: string, parameters: string): F {
    const declarations = this.#variables.length > 0 ? [`  let ${this.#variables.join(', ')};`] : [];
    // V8 would give functions of the same text one profile of their types, so each gets a number.
    const source = [`function ${name}${++functionsMade}(${parameters}) {`, ...declarations, ...this.#lines, '}'];
    const constants = this.#values.map((_, i) => `const k${i} = constants[${i}];`).join('');
    if (print.enabled) print('%s\n%o', source.join('\n'), this.#values.map(describe));
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- This is the one place where code is generated.
    const link = new Function('constants', `'use strict';${constants}\nreturn ${source.join('\n')}`);
    return (link as (constants: readonly unknown[]) => F)(this.#values);
  }
}

function describe(constant: unknown, index: number): string {
  const kind = typeof constant === 'function' ? constant.name || 'function' : typeof constant;
  return `k${index}: ${typeof constant === 'number' ? constant : kind}`;
}
