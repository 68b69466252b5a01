// The names under which steps and sinks keep their state.
import { createHash } from 'node:crypto';
import { encodeValue } from '../../types/key.ts';
import { TimeZone } from '../../types/time-zone.ts';
import type { Expr } from '../expr.ts';
import { inputsFirst, inputsOf, type JobPlan, type PlanNode, type SinkPlan, type Table } from '../plan.ts';

export type StateNames = JobPlan['stateNames'];

/** Every stored key starts with a name, so names are short. Within a job, a count keeps equal ones apart. */
const NAME_LENGTH = 8;
/** They describe a node's rows or stand in for its code, and change nothing that it stores. */
const WITHOUT_MEANING = new Set(['fields', 'uniqueKey', 'lookup']);

/** A hash of the sub-plan that fills the state: of what it computes, not of where it stands or what it calls things. */
export function namesByMeaning(sinks: readonly SinkPlan[], zone: TimeZone): StateNames {
  const names = new Map<PlanNode | SinkPlan, string>();
  const counts = new Map<string, number>();
  const name = (owner: PlanNode | SinkPlan, meaning: unknown): string => {
    const hash = createHash('sha256')
      .update(JSON.stringify([zone.name, meaning], meaningOf))
      .digest('base64url');
    const short = hash.slice(0, NAME_LENGTH);
    const earlier = counts.get(short) ?? 0;
    counts.set(short, earlier + 1);
    names.set(owner, earlier === 0 ? short : `${short}~${earlier}`);
    return hash;
  };
  const hashes = new Map<PlanNode, string>();
  for (const node of inputsFirst(sinks.map(({ input }) => input)))
    hashes.set(node, name(node, [ownMeaningOf(node), inputsOf(node).map((input) => hashes.get(input))]));
  for (const sink of sinks) name(sink, { ...sink, input: hashes.get(sink.input) });
  return names;
}

/** A load puts its id, which starts with `@`, after each name. Listed failures go by the name alone, as earlier releases' did. */
export function withoutLoadId(stateName: string): string {
  return stateName.replace(/@.*/, '');
}

/** This is equal for two plans of a job that do the same work. */
export function digestOf(sinks: readonly SinkPlan[], zone: TimeZone): string {
  const names = namesByMeaning(sinks, zone);
  return sinks
    .map((sink) => names.get(sink))
    .sort()
    .join();
}

/** Equal for nodes that compute the same from the same inputs. */
export function ownMeaningOf(node: PlanNode): string {
  const own = Object.entries(node).filter(([key]) => !/^inputs?$/.test(key) && !WITHOUT_MEANING.has(key));
  const lookedUp = node.kind === 'lookup' ? { table: node.lookup.table, by: node.lookup.keyColumns } : undefined;
  return JSON.stringify([Object.fromEntries(own.sort(([a], [b]) => (a < b ? -1 : 1))), lookedUp], meaningOf);
}

function meaningOf(key: string, value: unknown): unknown {
  // JSON has no bigint, and gives null or 0 for some doubles.
  if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)) || Object.is(value, -0))
    return encodeValue(value as number | bigint);
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Map) return [...value];
  if (key === 'table') {
    const { name, columns, primaryKey } = value as Table;
    return [name.text, columns.map((own) => [own.name, own.type, own.metadata]), primaryKey];
  }
  return 'id' in value ? meaningOfExpr(value as Expr) : value;
}

function meaningOfExpr(expr: Expr): unknown {
  if (expr.kind === 'call') return [expr.callee, expr.args];
  if (expr.kind !== 'aggregate') return expr.id;
  return [expr.callee, expr.args, expr.required, expr.distinct, expr.filter, expr.orderBy];
}
