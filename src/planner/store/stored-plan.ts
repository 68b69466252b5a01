// A plan as plain data, kept beside the state that it filled. The shapes in plan.ts and expr.ts are thereby a stored
// format: `restorePlan` has to fill in whatever is added to them.
import { isPlain } from '../../state/codec/encode.ts';
import { present } from '../../support/errors.ts';
import type { BoundJob } from '../bind/bind-job.ts';
import { codeOfCallee, type Linker } from '../compile/callee.ts';
import { call, callId, column, constant, type Expr, operandsOf } from '../expr.ts';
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
  readonly sinks: readonly { readonly input: Reference; readonly appends: boolean; readonly stateName: string }[];
  /** These two are for each source. */
  readonly usedColumns: readonly ReadonlySet<number>[];
  readonly tableSizes: SourceSizes;
}

type Plain = Readonly<Record<string, unknown>>;

interface Reference {
  readonly part: number;
}

/** Code is made again from each callee. Places change with the layout of the text, and ids serve only the planner. */
const NOT_STORED = new Set(['compile', 'definition', 'at', 'id']);

export function storePlan(plan: JobPlan): StoredPlan {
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
  }));
  const usedColumns = plan.sources.map((source) => source.usedColumns);
  const tableSizes = tables.map((table) => plan.tableSizes.get(table));
  return { zone: plan.zone.name, digest: digestOf(plan), parts, sinks, usedColumns, tableSizes };
}

/** `job` has the same text and functions as the one whose plan was stored. */
export function restorePlan(job: BoundJob, stored: StoredPlan): JobPlan {
  const parts: unknown[] = [];
  const stateNames = new Map<PlanNode | SinkPlan, string>();
  const unpack = (value: unknown): unknown =>
    mapObjects(value, (object) => {
      if ('part' in object) return parts[object.part as number];
      const unpacked = Object.fromEntries(Object.entries(object).map(([key, item]) => [key, unpackMember(key, item)]));
      return withCodeAndId(unpacked as unknown as Expr, job.planning);
    });
  const unpackMember = (key: string, member: unknown): unknown => {
    if (key === 'table') return job.sources[member as number];
    return key === 'lookup' ? job.lookups[member as number] : unpack(member);
  };
  for (const { stateName, ...packed } of stored.parts) {
    parts.push(unpack(packed));
    if (typeof stateName === 'string') stateNames.set(parts.at(-1) as PlanNode, stateName);
  }
  const sinks = stored.sinks.map(({ input, appends, stateName }, i) => {
    const sink = { table: present(job.sinks[i]).table, input: unpack(input) as PlanNode, appends };
    stateNames.set(sink, stateName);
    return sink;
  });
  const sources = job.sources.map((table, i) => ({ table, usedColumns: present(stored.usedColumns[i]) }));
  return completePlan(job, { sinks, sources, stateNames, tableSizes: sizesByTable(stored.tableSizes, job.sources) });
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
      return constant(expr.value, expr.type);
    case 'call':
      return call(expr.name, expr.args, expr.callee, { ...expr, compile: codeOfCallee(expr.callee, linker) });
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
