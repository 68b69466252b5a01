// A plan as plain data, kept beside the state that it filled. The shapes in plan.ts and expr.ts are thereby a stored
// format: `restorePlan` has to fill in whatever is added to them.
import { isPlain } from '../../state/codec/encode.ts';
import { present } from '../../support/errors.ts';
import type { BoundJob } from '../bind/bind-job.ts';
import { implementationOf, type Linker } from '../compile/callee.ts';
import { call, callId, column, constant, operandsOf, type Expr } from '../expr.ts';
import { sizesByTable, type SourceSizes } from '../optimize/estimates.ts';
import { completePlan } from '../plan-job.ts';
import type { JobPlan, LookupPlan, PlanNode, SinkPlan, Table } from '../plan.ts';
import { namesByMeaning } from './state-names.ts';

export interface StoredPlan {
  readonly zone: string;
  /** Equal for two plans of a job that do the same work. */
  readonly digest: string;
  /** The nodes and the calls, each after those that it refers to. A flat list stays within the codec's depth. */
  readonly parts: readonly Plain[];
  readonly sinks: readonly StoredSink[];
  /** These three are for each source. */
  readonly usedColumns: readonly ReadonlySet<number>[];
  readonly tableSizes: SourceSizes;
  /** Present where some of the sinks can be restored without the others, from a text that has changed. */
  readonly tables?: readonly Pick<Table, 'columns' | 'primaryKey'>[];
}

/** What decides one sink's answer. */
export interface SinkIdentity {
  readonly fingerprint: string;
  /** In the order in which its query names them. */
  readonly sources: readonly Table[];
}

interface StoredSink {
  readonly input: Reference;
  readonly appends: boolean;
  readonly stateName: string;
  /** These two come with `tables`. */
  readonly fingerprint?: string;
  readonly sources?: readonly number[];
}

type Plain = Readonly<Record<string, unknown>>;

interface Reference {
  readonly part: number;
}

/** Code is made again from each callee. Places change with the layout of the text, and ids serve only the planner. */
const NOT_STORED = new Set(['implementation', 'definition', 'at', 'id']);

export function storePlan(plan: JobPlan, identities?: ReadonlyMap<Table, SinkIdentity>): StoredPlan {
  const parts: Plain[] = [];
  const tables = plan.sources.map(({ table }) => table);
  const references = new Map<Plain, Reference>();
  const pack = (value: unknown): unknown =>
    mapObjects(value, (object) => {
      if (references.has(object)) return references.get(object);
      const entries = Object.entries(object).filter(([key]) => !NOT_STORED.has(key));
      const packed = Object.fromEntries(entries.map(([key, member]) => [key, packMember(key, member)]));
      const stateName = plan.stateNames.get(object as unknown as PlanNode);
      if (stateName === undefined && !('callee' in object)) return packed;
      references.set(object, { part: parts.push({ ...packed, stateName }) - 1 });
      return references.get(object);
    });
  const packMember = (key: string, member: unknown): unknown => {
    if (key === 'table') return tables.indexOf(member as Table);
    return key === 'lookup' ? plan.lookups.indexOf(member as LookupPlan) : pack(member);
  };
  const sinks = plan.sinks.map((sink) => ({
    input: pack(sink.input) as Reference,
    appends: sink.appends,
    stateName: present(plan.stateNames.get(sink)),
    fingerprint: identities?.get(sink.table)?.fingerprint,
    sources: identities?.get(sink.table)?.sources.map((table) => tables.indexOf(table)),
  }));
  const usedColumns = plan.sources.map((source) => source.usedColumns);
  const tableSizes = tables.map((table) => plan.tableSizes.get(table));
  const declared = identities && tables.map(({ columns, primaryKey }) => ({ columns, primaryKey }));
  return { zone: plan.zone.name, digest: digestOf(plan), parts, sinks, usedColumns, tableSizes, tables: declared };
}

/** `job` has the same text and functions as the one whose plan was stored. */
export function restorePlan(job: BoundJob, stored: StoredPlan): JobPlan {
  const sinks = job.sinks.map(({ table }) => table);
  return restore(job, stored, sinks, job.sources);
}

/** For the stored sinks that `kept` has. The sources keep the columns that they had, by whose places the plan goes. */
export function restorePart(job: BoundJob, stored: StoredPlan, kept: ReadonlyMap<Table, SinkIdentity>): JobPlan {
  const sources = present(stored.tables).map((): Table | undefined => undefined);
  const sinks = stored.sinks.map(({ fingerprint, sources: places = [] }) => {
    const [sink, identity] = [...kept].find(([, own]) => own.fingerprint === fingerprint) ?? [];
    for (const [i, table] of identity?.sources.entries() ?? []) {
      const { columns, primaryKey } = present(stored.tables?.[present(places[i])]);
      const placeOf = (name: string): number => (table.columns.find((own) => own.name === name) ?? table.name).at;
      sources[present(places[i])] ??= {
        ...table,
        primaryKey,
        columns: columns.map((own) => ({ ...own, at: placeOf(own.name) })),
      };
    }
    return sink;
  });
  return restore(job, stored, sinks, sources);
}

/** The names under which the stored plan has state that `plan` does not use. */
export function unusedStateNames({ parts, sinks }: StoredPlan, plan: JobPlan): string[] {
  const used = new Set(plan.stateNames.values());
  return [...parts, ...sinks].flatMap(({ stateName: name }) =>
    typeof name === 'string' && !used.has(name) ? name : [],
  );
}

/** The lists have today's table for each stored one that is wanted. */
function restore(
  job: BoundJob,
  stored: StoredPlan,
  sinkTables: readonly (Table | undefined)[],
  sourceTables: readonly (Table | undefined)[],
): JobPlan {
  const parts = new Map<number, unknown>();
  const stateNames = new Map<PlanNode | SinkPlan, string>();
  // Only when it is reached: another sink's part may call a function that the job no longer has.
  const partAt = (index: number): unknown => {
    if (parts.has(index)) return parts.get(index);
    const { stateName, ...packed } = present(stored.parts[index]);
    const part = unpack(packed);
    if (typeof stateName === 'string') stateNames.set(part as PlanNode, stateName);
    return parts.set(index, part).get(index);
  };
  const unpack = (value: unknown): unknown =>
    mapObjects(value, (object) => {
      if ('part' in object) return partAt(object.part as number);
      const unpacked = Object.fromEntries(Object.entries(object).map(([key, item]) => [key, unpackMember(key, item)]));
      return withCodeAndId(unpacked as unknown as Expr, job.planning);
    });
  const unpackMember = (key: string, member: unknown): unknown => {
    if (key === 'table') return sourceTables[member as number];
    return key === 'lookup' ? job.lookups[member as number] : unpack(member);
  };
  const sinks = stored.sinks.flatMap(({ input, appends, stateName }, i) => {
    const table = sinkTables[i];
    if (!table) return [];
    const sink = { table, input: unpack(input) as PlanNode, appends };
    stateNames.set(sink, stateName);
    return sink;
  });
  const sources = sourceTables.flatMap((table, i) =>
    table ? { table, usedColumns: present(stored.usedColumns[i]) } : [],
  );
  const sizes = stored.tableSizes.filter((_, i) => sourceTables[i]);
  const tables = sources.map(({ table }) => table);
  return completePlan(job, { sinks, sources, stateNames, tableSizes: sizesByTable(sizes, tables) });
}

export function digestOf({ sinks, zone }: JobPlan): string {
  const names = namesByMeaning(sinks, zone);
  return sinks.map((sink) => names.get(sink)).join();
}

/** Anything but an expression stays as it is. */
function withCodeAndId(expr: Expr, linker: Linker): unknown {
  switch (expr.kind) {
    case 'column':
      return column(expr.index, expr);
    case 'constant':
      return { ...expr, ...constant(expr.value, expr.type) };
    case 'call':
      return call(expr.name, expr.args, expr.callee, {
        ...expr,
        implementation: implementationOf(expr.callee, linker),
      });
    case 'aggregate':
      if (!('callee' in expr)) return expr; // A node of the same kind.
      return {
        ...expr,
        definition: linker.definitionOf(expr.callee).definition,
        id: callId(expr.name, expr.type, operandsOf(expr)),
      };
    default:
      return expr;
  }
}

/** SQL values other than arrays are instances of classes, and stay as they are. */
function mapObjects(value: unknown, replace: (object: Plain) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => mapObjects(item, replace));
  return typeof value === 'object' && value !== null && isPlain(value) ? replace(value as Plain) : value;
}
