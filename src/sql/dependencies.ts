// Which statements decide what one query means, so that an edit to any other is known to leave it alone.
import type { Name } from './ast.ts';
import { nodesIn } from './build.ts';
import type { Token } from './lexer.ts';

/** Those of `declarations` that `roots` name, at any remove. Where a name could be meant, it counts. */
export function declarationsBehind<T extends object>(
  roots: readonly object[],
  declarations: readonly T[],
  nameOf: (declaration: T) => string,
): T[] {
  const reached = new Set<object>(roots);
  for (const tree of reached) {
    const names = new Set(nodesIn(tree).flatMap(namesUsedBy));
    for (const declaration of declarations) if (names.has(nameOf(declaration).toLowerCase())) reached.add(declaration);
  }
  return declarations.filter((declaration) => reached.has(declaration));
}

/** From `at` to the end of its statement. */
export function tokensFrom(at: number, tokens: readonly Token[]): Token[] {
  const start = tokens.findIndex((token) => token.at >= at);
  const end = tokens.findIndex(
    ({ kind, text }, i) => i >= start && (kind === 'end' || (kind === 'symbol' && text === ';')),
  );
  return tokens.slice(start, end < 0 ? undefined : end);
}

/** A table in FROM, a function, and the table of an INSERT or a LIKE. */
function namesUsedBy(node: { readonly kind?: string; readonly name?: Name | string; readonly table?: Name }): string[] {
  const name = node.kind === 'table' || node.kind === 'call' ? node.name : node.table;
  return name ? [(typeof name === 'string' ? name : name.text).toLowerCase()] : [];
}
