// A plan as plain data, kept beside the state that it filled. The shapes in plan.ts and expr.ts are thereby a stored
// format: `restorePlan` has to fill in whatever is added to them.
import { isPlain } from '../../state/codec/encode.ts';
import { present } from '../../support/errors.ts';
import { remembered } from '../../support/memo.ts';
import type { BoundJob } from '../bind/bind-job.ts';
import { implementationOf, type Linker } from '../compile/callee.ts';
import { call, callId, column, constant, operandsOf, type Expr } from '../expr.ts';
import { completePlan, type PlanChoices } from '../plan-job.ts';
import type { JobPlan, LookupPlan, PlanNode, SinkPlan, Table } from '../plan.ts';

export interface StoredPlan {
  /** These are the nodes and the calls, each after those that it refers to. A flat list stays within the codec's depth. */
  readonly parts: readonly Plain[];
  readonly sinks: readonly StoredSink[];
  readonly sources: readonly StoredSource[];
}

/** The plan goes by the places of the columns, so a table keeps the ones that it had. */
type StoredColumns = Pick<Table, 'columns' | 'primaryKey'>;

export interface StoredSink extends StoredColumns {
  readonly input: Reference;
  readonly appends: boolean;
  readonly stateName: string;
}

export interface StoredSource extends StoredColumns {
  /** This says which rows the table has, in the terms of the job's front end. */
  readonly id: string;
  readonly usedColumns: ReadonlySet<number>;
  readonly size: number | undefined;
}

/** Gives today's tables for the stored ones. A sink for which it gives none is left out, with all that only it needs. */
export interface TodaysTables {
  readonly sinkAt: (place: number) => Table | undefined;
  readonly sourceOf: (id: string) => Table | undefined;
}

type Plain = Readonly<Record<string, unknown>>;

interface Reference {
  readonly part: number;
}

/** Code is made again from each callee. Places change with the layout of the text, and ids serve only the planner. */
const NOT_STORED = new Set(['implementation', 'definition', 'at', 'id']);

export function storePlan(plan: PlanChoices & Pick<JobPlan, 'lookups'>, idOf: (source: Table) => string): StoredPlan {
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
    ...storedColumnsOf(sink.table),
  }));
  const sources = plan.sources.map(({ table, usedColumns }) => ({
    id: idOf(table),
    ...storedColumnsOf(table),
    usedColumns,
    size: plan.tableSizes.get(table),
  }));
  return { parts, sinks, sources };
}

/** Gives the names under which a stored plan has state. */
export function stateNamesOf({ parts, sinks }: StoredPlan): string[] {
  return [...parts, ...sinks].flatMap(({ stateName }) => (typeof stateName === 'string' ? stateName : []));
}

/** The plan gets tables of its own. It throws where `job` lacks a table or a function that one of the sinks needs. */
export function restorePlan(job: BoundJob, stored: StoredPlan, { sinkAt, sourceOf }: TodaysTables): JobPlan {
  const sourceTables = new Map<number, Table>();
  const sourceAt = (place: number): Table =>
    remembered(sourceTables, place, () => {
      const source = present(stored.sources[place]);
      return withColumnsOf(source, present(sourceOf(source.id)));
    });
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
    if (key === 'table') return sourceAt(member as number);
    return key === 'lookup' ? job.lookups[member as number] : unpack(member);
  };
  const sinks = stored.sinks.flatMap((own, place) => {
    const table = sinkAt(place);
    if (!table) return [];
    const sink = { table: withColumnsOf(own, table), input: unpack(own.input) as PlanNode, appends: own.appends };
    stateNames.set(sink, own.stateName);
    return sink;
  });
  const read = stored.sources.flatMap((source, place) => {
    const table = sourceTables.get(place);
    return table ? { ...source, table } : [];
  });
  const sources = read.map(({ table, usedColumns }) => ({ table, usedColumns }));
  const tableSizes = new Map(read.flatMap(({ table, size }) => (size === undefined ? [] : [[table, size]])));
  return completePlan(job, { sinks, sources, stateNames, tableSizes });
}

function storedColumnsOf({ columns, primaryKey }: Table): StoredColumns {
  return { columns, primaryKey };
}

function withColumnsOf({ columns, primaryKey }: StoredColumns, table: Table): Table {
  const places = new Map(table.columns.map(({ name, at }) => [name, at]));
  return {
    ...table,
    primaryKey,
    columns: columns.map((own) => ({ ...own, at: places.get(own.name) ?? table.name.at })),
  };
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
