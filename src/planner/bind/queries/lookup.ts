import type { Name } from '../../../sql/ast.ts';
import { JobError } from '../../../support/errors.ts';
import { matchName, suggest } from '../../../support/names.ts';

/** The one item that `name` stands for, if any. Throws where it could stand for several. */
export function findNamed<T>(
  name: Name,
  what: string,
  items: readonly T[],
  nameOf: (item: T) => string,
): T | undefined {
  const [match, second] = matchName(name.text, items, nameOf);
  if (second !== undefined) {
    throw new JobError(
      `The ${what} '${name.text}' is ambiguous. Qualify it, or spell it in its exact letter case.`,
      name.at,
    );
  }
  return match;
}

export function lookUp<T>(name: Name, what: string, items: readonly T[], nameOf: (item: T) => string): T {
  const match = findNamed(name, what, items, nameOf);
  if (match !== undefined) return match;
  throw new JobError(`Unknown ${what} '${name.text}'.${suggest(name.text, items.map(nameOf))}`, name.at);
}

export function checkDistinct(names: readonly Name[], what: string): void {
  const seen = new Set<string>();
  for (const { text, at } of names) {
    if (seen.has(text)) throw new JobError(`The ${what} '${text}' is given twice. Remove or rename one.`, at);
    seen.add(text);
  }
}
