// Finds the queries to which 6bf1c9a may have given another answer, apart from those about dates and times.
import { foldsInFull } from '../functions/mysql/patterns.ts';
import type { SessionSettings } from '../functions/mysql/session.ts';
import { dropsCutCharacter, LOCATES } from '../functions/mysql/text.ts';
import { ROW_ORDER } from '../planner/bind/queries/ordered-rows.ts';
import { ROW_IDENTITY } from '../planner/bind/queries/window-ties.ts';
import { partsOf, type Expr } from '../planner/expr.ts';
import { expressionsOf, nodesOf, type OverNode, type PlanNode } from '../planner/plan.ts';
import type { Query } from '../sql/ast.ts';
import { hasRollup, nodesIn } from '../sql/build.ts';

/** This holds for both dialects. `root` is the query as it was bound, before the optimizer. */
export function hadOtherTies(root: PlanNode): boolean {
  return nodesOf([root]).some((node) => node.kind === 'over' && correctsTies(node));
}

/** Says whether the step could order ties in another way than its neighbours, if it had no tie break. */
function correctsTies({ tieBreak, calls }: OverNode): boolean {
  if (!tieBreak) return false;
  return (
    calls.some(({ orderBy }) => orderBy.length > 0) ||
    tieBreak.some(({ key }) => key.kind === 'column' && key.name === ROW_IDENTITY.name)
  );
}

/** `queries` are a view's own and those of the views that it reads. */
export function hadOtherAnswer(root: PlanNode, queries: readonly Query[], session: SessionSettings): boolean {
  const nodes = nodesOf([root]);
  const parts = partsOf(nodes.flatMap(expressionsOf));
  return (
    hadOtherTies(root) ||
    nodes.some(({ fields }) => fields.some(({ name }) => name === ROW_ORDER)) ||
    parts.some((part) => isAlignedList(part) || isCorrectedTruth(part) || printsFixedDigits(part)) ||
    parts.some((part) => isCall(part, /^REGEXP_/) && foldsPattern(part.args, session.isMariaDb)) ||
    (session.totalsNoRows && hasRollup(queries)) ||
    parts.some((part) => locatesElsewhere(part, session)) ||
    confusedConversions(parts) ||
    showsPlaceInSet(parts) ||
    losesLabels(parts, queries)
  );
}

function isCall(expr: Expr | undefined, name: RegExp): expr is Expr & { kind: 'call' } {
  return expr?.kind === 'call' && name.test(expr.name);
}

/** Several lists of one SELECT now sort by one row of values, which follows GROUP_CONCAT's own two arguments. */
function isAlignedList(expr: Expr): boolean {
  if (expr.kind !== 'aggregate') return false;
  if (expr.name.startsWith('GROUP_CONCAT')) return isCall(expr.args.slice(2).at(-1), /^ROW$/);
  return expr.name.startsWith('JSON_ARRAYAGG[');
}

function isCorrectedTruth(expr: Expr): boolean {
  const [value] = isCall(expr, /^as_json$/) ? expr.args : [];
  if (value?.kind === 'call' && value.callee.kind === 'cast') return value.callee.from.kind === 'BOOLEAN';
  return isCall(value, /^is_true$/);
}

function printsFixedDigits(expr: Expr): boolean {
  const [value] = isCall(expr, /^as_text$/) ? expr.args : [];
  return isCall(value, /^as_decimal$/) && value.args[0]?.type.detail?.fixedDigits !== undefined;
}

/** Only a needle with a character of several bytes can match a stretch that ends inside a character. */
function locatesElsewhere(expr: Expr, { locatesByWeight, isMariaDb }: SessionSettings): boolean {
  if (!isCall(expr, LOCATES)) return false;
  const needle = expr.args[expr.name === 'INSTR' ? 1 : 0];
  const isAscii = needle?.kind === 'constant' && typeof needle.value === 'string' && /^[ -~]*$/.test(needle.value);
  return locatesByWeight || (!isAscii && dropsCutCharacter(needle?.type.detail?.collation ?? '', isMariaDb));
}

function foldsPattern([text, pattern]: readonly Expr[], isMariaDb: boolean): boolean {
  if (pattern?.kind !== 'constant' || typeof pattern.value !== 'string') return false;
  return foldsInFull(pattern.value, text?.type.detail?.collation ?? '', isMariaDb);
}

/** Where one text was converted to two collations, both conversions could give the value of the first. */
function confusedConversions(parts: readonly Expr[]): boolean {
  const targets = new Map<string, string | undefined>();
  return parts.some((part) => {
    const [text] = isCall(part, /^as_text$/) ? part.args : [];
    if (!text?.type.detail?.collation || text.kind === 'constant') return false;
    const source = text.kind === 'column' ? `${text.id} ${text.name}` : text.id;
    if (!targets.has(source)) targets.set(source, part.type.detail?.collation);
    return targets.get(source) !== part.type.detail?.collation;
  });
}

/** A test of whether the member is there at all was right. */
function showsPlaceInSet(parts: readonly Expr[]): boolean {
  const isZero = (expr: Expr | undefined): boolean => expr?.kind === 'constant' && Number(expr.value) === 0;
  const isPlace = (expr: Expr | undefined): boolean => isCall(expr, /^place_in_set$/);
  const isTest = (part: Expr): boolean =>
    isCall(part, /^(is_true|=|<>|>)$/) && isPlace(part.args[0]) && part.args.slice(1).every(isZero);
  return parts.filter(isPlace).length > parts.filter(isTest).length;
}

/** An ENUM that has passed through a subquery, ANY_VALUE or a ROLLUP is sorted as plain text. */
function losesLabels(parts: readonly Expr[], queries: readonly Query[]): boolean {
  const hidesLabels = (node: { kind?: string; form?: string; name?: unknown }): boolean =>
    node.form === 'scalar' || (node.kind === 'call' && /^ANY_VALUE$/i.test(String(node.name)));
  return (
    parts.some((part) => isCall(part, /^as_text$/) && part.args[0]?.type.detail?.labels !== undefined) &&
    (hasRollup(queries) || nodesIn(queries).some(hidesLabels)) &&
    nodesIn(queries).some((node) => 'descending' in node)
  );
}
