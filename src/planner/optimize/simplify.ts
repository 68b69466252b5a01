// Rewrites a condition as conjuncts that can go their own ways.
//
//   (a.k = b.k AND a.x = 1 AND b.y = 1) OR (a.k = b.k AND a.x = 2)   →   a.k = b.k, (a.x = 1 AND b.y = 1) OR a.x = 2
//
// For the side `a`, the second implies `a.x = 1 OR a.x = 2`.
import { present } from '../../support/errors.ts';
import { allOf, callBuiltin } from '../bind/expressions/calls.ts';
import type { Planning } from '../bind/planning.ts';
import { conjunctsOf, type Expr, folded } from '../expr.ts';
import { canFail, strictOperandsOf } from '../traits.ts';

/** Without what is always true, and with what all cases of an OR have in common taken out. */
export function simplified(conjuncts: readonly Expr[], planning: Planning): Expr[] {
  const all = conjuncts
    .map(withConstantsFolded)
    .flatMap(conjunctsOf)
    .flatMap((conjunct) => factored(conjunct, planning));
  const needed = all.filter((conjunct) => conjunct.kind !== 'constant' || conjunct.value !== true);
  return [...new Map(needed.map((conjunct) => [conjunct.id, conjunct])).values()];
}

/** What follows from an OR, in terms that pass `isWanted` alone. */
export function impliedBy(conjunct: Expr, isWanted: (term: Expr) => boolean, planning: Planning): Expr[] {
  const cases = casesOf(conjunct).map((terms) => terms.filter((term) => isWanted(term) && !canFail(term)));
  return cases.length > 1 && cases.every((terms) => terms.length > 0) ? [anyOf(cases, planning)] : [];
}

/** Whether a condition cannot be true where the columns that pass `isNull` are NULL. It errs towards no. */
export function rejectsNull(expr: Expr, isNull: (index: number) => boolean): boolean {
  const givesNull = (part: Expr | undefined): boolean =>
    part !== undefined && (part.kind === 'column' ? isNull(part.index) : strictOperandsOf(part).some(givesNull));
  const isNotNull = (term: Expr): boolean => givesNull(operandsIf('IS NULL', operandsIf('NOT', term)?.[0])?.[0]);
  return casesOf(expr).every((terms) => terms.some((term) => givesNull(term) || isNotNull(term)));
}

/** Gives the operands of one of the operators from which the planner itself builds conditions, in either dialect. */
export function operandsIf(name: string, expr: Expr | undefined): readonly Expr[] | undefined {
  return expr?.kind === 'call' && expr.callee.kind === 'builtin' && expr.name === name ? expr.args : undefined;
}

function withConstantsFolded(expr: Expr): Expr {
  if (expr.kind !== 'call' || expr.callee.kind === 'defined') return expr;
  const args = expr.args.map(withConstantsFolded);
  return folded({ ...expr, args });
}

function factored(conjunct: Expr, planning: Planning): Expr[] {
  const cases = casesOf(conjunct);
  if (cases.length < 2) return [conjunct];
  const idsOf = (terms: readonly Expr[]): Set<string> => new Set(terms.map(({ id }) => id));
  const common = cases.reduce((kept, terms) => {
    const ids = idsOf(kept.length > 0 ? terms : []);
    return kept.filter(({ id }) => ids.has(id));
  });
  if (common.length === 0 || canFail(conjunct)) return [conjunct];
  const commonIds = idsOf(common);
  const rest = cases.map((terms) => terms.filter(({ id }) => !commonIds.has(id)));
  return rest.some((terms) => terms.length === 0) ? common : [...common, anyOf(rest, planning)];
}

/** An OR of ANDs. */
function casesOf(expr: Expr): Expr[][] {
  return operandsIf('OR', expr)?.flatMap(casesOf) ?? [conjunctsOf(expr)];
}

function anyOf(cases: readonly (readonly Expr[])[], planning: Planning): Expr {
  return callBuiltin(
    'OR',
    cases.map((terms) => present(allOf(terms, planning, 0))),
    planning,
    0,
  );
}
