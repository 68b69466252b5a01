// What decides each view's answer. A change to anything else leaves the view's table and its state alone.
import type { Session } from '../../functions/mysql/session.ts';
import { LOCATES } from '../../functions/mysql/text.ts';
import { isUnsigned } from '../../functions/mysql/types.ts';
import { dependsOnZeroDateModes } from '../../planner/bind/mysql/zero-date-use.ts';
import { zoneUseOf } from '../../planner/bind/mysql/zone-use.ts';
import { partsOfPlan, type PlanNode } from '../../planner/plan.ts';
import { tablesTakenWhole, type ServerView, type UsedTable } from '../../connectors/mysql/views/dictionary.ts';
import type { Call, Literal, Query } from '../../sql/ast.ts';
import { hasRollup, nodesIn } from '../../sql/build.ts';
import { describeType, isText, type Field } from '../../types/sql-type.ts';

const READS_TEXT = /^(as_text|weight)$/;

/** A statement's tokens from its name on, each as its kind and its text. */
export type Spelling = readonly (readonly string[])[];

/** One view, with all that it reads. */
export interface ViewParts {
  /** There is one for each statement of the file behind the view, in the file's order, and then its own. */
  readonly spelling: readonly Spelling[];
  /** The tables and the server's views are each in the order of their names. */
  readonly tables: readonly UsedTable[];
  readonly serverViews: readonly ServerView[];
  /** These belong to the view and to each view behind it, in the file or on the server. */
  readonly queries: readonly Query[];
  readonly node: PlanNode;
}

function columnsPassedOver(tables: readonly UsedTable[], queries: readonly Query[]): string[][] {
  const withInvisible = tables.filter(({ invisibleColumns }) => invisibleColumns.length > 0);
  if (withInvisible.length === 0) return [];
  const takenWhole = tablesTakenWhole(queries);
  return withInvisible
    .filter(({ name }) => takenWhole.includes(name.toLowerCase()))
    .map(({ database, name, invisibleColumns }) => [database, name, ...invisibleColumns]);
}

/**
 * Where this changes, the view gets a new table. Tables store its digest, so it must stay the same in each release. It
 * has neither the view's own name nor the order of the file.
 */
export function definitionOfView({ spelling, queries, tables, serverViews }: ViewParts): string {
  return JSON.stringify([
    spelling.at(-1)?.slice(1),
    spelling
      .slice(0, -1)
      .map((own) => JSON.stringify(own))
      .sort(),
    tables.map(({ database, name, columns, primaryKey }) => [database, name, columns.map(describeColumn), primaryKey]),
    serverViews.map(({ database, name, text, collation, algorithm }) => [
      database,
      name,
      text,
      collation,
      ...(algorithm ? [algorithm] : []),
    ]),
    ...columnsPassedOver(tables, queries),
  ]);
}

/** Gives the settings that the view depends on. Where one changes, the view is loaded again. */
export function settingsUsedBy({ spelling, queries, node }: ViewParts, session: Session): Record<string, unknown> {
  const syntax = nodesIn(queries);
  const calls = syntax.flatMap((part) => (part.kind === 'call' ? (part as Call) : []));
  const texts = syntax.flatMap((part) =>
    part.kind === 'literal' && (part as Literal).form === 'string' ? (part as Literal).text.toLowerCase() : [],
  );
  const computed = partsOfPlan([node]).filter((expr) => expr.kind === 'call');
  const operands = computed.flatMap(({ args }) => args.map(({ type }) => type));
  const hasCall = (pattern: RegExp): boolean => calls.some(({ name }) => pattern.test(name.toUpperCase()));
  const zoneUse = zoneUseOf(node, queries, session.zone);
  const usesZeroDates = dependsOnZeroDateModes(node, queries, session.isMariaDb);
  const modes = {
    PIPES_AS_CONCAT: spelling.flat().some(([kind, text]) => kind === 'symbol' && text === '||'),
    NO_BACKSLASH_ESCAPES: hasCall(/^(LIKE|JSON_SEARCH)$/),
    NO_UNSIGNED_SUBTRACTION: hasCall(/^-$/) && (operands.some(isUnsigned) || texts.includes('unsigned')),
    NO_ZERO_DATE: usesZeroDates,
    NO_ZERO_IN_DATE: usesZeroDates || computed.some(({ name }) => /^(temporary_date|has_no_zero_part)$/.test(name)),
  };
  const usesDefaultWeek =
    calls.some(({ name, args }) => name.toUpperCase() === 'WEEK' && args.length === 1) ||
    (hasCall(/^EXTRACT$/) && texts.includes('week'));
  const makesText = texts.length > 0 || computed.some(({ type }) => isText(type));
  return {
    isMariaDb: session.isMariaDb,
    sqlMode: Object.entries(modes).flatMap(([mode, matters]) =>
      matters && session.sqlMode.includes(mode) ? mode : [],
    ),
    zone: zoneUse && [session.zone.name, zoneUse.revision],
    collation: makesText && session.collation,
    defaultCollations: Object.entries(session.defaultCollations).filter(([charset]) => texts.includes(charset)),
    divPrecisionIncrement: hasCall(/^(\/|AVG)$/) && session.divPrecisionIncrement,
    groupConcatMaxLen: hasCall(/^GROUP_CONCAT$/) && session.groupConcatMaxLen,
    defaultWeekFormat: usesDefaultWeek && session.defaultWeekFormat,
    ...(session.totalsNoRows && hasRollup(queries) && { totalsNoRows: true }),
    ...(session.locatesByWeight && hasCall(LOCATES) && { locatesByWeight: true }),
    ...(session.overflowsToNull && hasCall(/^(ADD|SUB)TIME$/) && { overflowsToNull: true }),
    calendarNames: calls.some(namesDayOrMonth) ? session.calendarNames : undefined,
  };
}

function namesDayOrMonth({ name, args: [, pattern] }: Call): boolean {
  if (/^(DAYNAME|MONTHNAME)$/i.test(name)) return true;
  if (!pattern || !/^(DATE_FORMAT|FROM_UNIXTIME)$/i.test(name)) return false;
  return pattern.kind !== 'literal' || pattern.form !== 'string' || /%[abMW]/.test(pattern.text);
}

function describeColumn({ name, type }: Field): unknown[] {
  const { subtype, collation, labels, digits } = type.detail ?? {};
  return [name, describeType(type), subtype, collation, subtype === 'set' ? labels : undefined, digits];
}

/** An ENUM is its text, except where a view asks for its number. Only such a view depends on the list of labels. */
export function labelsUsedBy({ node }: ViewParts): (readonly string[])[] {
  return partsOfPlan([node]).flatMap((expr) =>
    expr.kind === 'call' && expr.callee.kind === 'dialect' && !READS_TEXT.test(expr.name)
      ? expr.args.flatMap(({ type }) => (type.detail?.labels ? [type.detail.labels] : []))
      : [],
  );
}
