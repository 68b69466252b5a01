import { createHash } from 'node:crypto';
import type { Connections } from '../connectors/connector.ts';
import type { JobPlan, PlanNode, Warning } from '../planner/plan.ts';
import type { StoredPlan } from '../planner/store/stored-plan.ts';
import { tokenize, type Token } from '../sql/lexer.ts';
import type { JobMetrics } from './metrics.ts';

/** A planned job with its connectors, ready to run. */
export interface Job extends Connections {
  readonly name: string;
  readonly folder: string;
  readonly plan: JobPlan;
  /** Its queries before any optimization. */
  readonly typed: readonly PlanNode[];
  readonly fingerprint: string;
  readonly warnings: readonly Warning[];
  readonly metrics: JobMetrics;
  /** The same job on the plan that filled some state. State of format 1 has none stored. */
  onPlan(stored: StoredPlan | undefined): Job;
}

/** Changes with whatever can change the answer, and not with comments, layout, addresses or passwords. */
export function fingerprintOf(
  identity: unknown,
  plan: JobPlan,
  { feeds, destinations, lookups }: Connections,
  fileDigests: readonly string[],
): string {
  const parts = [
    identity,
    [...feeds, ...destinations, ...lookups].map((connection) => connection.identity),
    [...new Set(plan.functions.flatMap(({ name, digest }) => (digest ? [`${name} ${digest}`] : [])))],
    plan.settings.forFunctions.map(({ key, value }) => [key.text, value.text]),
    fileDigests,
    plan.zone.name,
  ];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex');
}

/** Of a job in Flink's SQL. */
export function identityOfText(text: string): unknown {
  return significantTokens(tokenize(text)).map(({ kind, text: spelling }) =>
    kind === 'string' ? [spelling] : spelling,
  );
}

/** Without options, hints, settings and COMMENT clauses. Those that matter enter the fingerprint through their users. */
function significantTokens(tokens: readonly Token[]): Token[] {
  const is = (at: number, spelling: string): boolean =>
    tokens[at]?.kind !== 'string' && tokens[at]?.text.toUpperCase() === spelling;
  const isString = (at: number): boolean => tokens[at]?.kind === 'string';
  const kept: Token[] = [];
  for (let at = 0; at < tokens.length; at++) {
    if (is(at, 'WITH') && is(at + 1, '(')) while (at < tokens.length && !is(at, ')')) at++;
    else if (is(at, '/*+')) while (at < tokens.length && !is(at, '*/')) at++;
    else if (is(at, 'SET') && isString(at + 1)) at += 3;
    else if (is(at, 'COMMENT') && isString(at + 1)) at++;
    else if (!is(at, ';')) kept.push(...tokens.slice(at, at + 1));
  }
  return kept;
}
