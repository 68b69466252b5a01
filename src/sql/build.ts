import type { Call, Expression, Literal } from './ast.ts';

export function call(name: string, args: readonly Expression[], at: number): Call {
  return { kind: 'call', name, args, at };
}

export function literal(form: Literal['form'], text: string, at: number): Literal {
  return { kind: 'literal', form, text, at };
}
