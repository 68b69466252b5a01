// A job as a typed plan: what the runtime builds its operators from.
import type { ProcessingTime } from '../functions/builtin.ts';
import type { LookupFunction, SingleFunction } from '../functions/define.ts';
import type { Ties } from '../operators/over/partitions.ts';
import type { RankKind } from '../operators/over/ranks.ts';
import type { Frame } from '../operators/over/frame.ts';
import type { JoinKind, Name, Setting } from '../sql/ast.ts';
import { present } from '../support/errors.ts';
import type { Field, SqlType } from '../types/sql-type.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { Row } from '../types/value.ts';
import { partsOf, type AggregateExpr, type Expr, type PlanField, type SortExpr, type TimeRole } from './expr.ts';
import type { Settings } from './settings.ts';

export interface TableColumn extends Field {
  readonly at: number;
  /** The key of a METADATA column. */
  readonly metadata?: string;
}

/** A declared table, as its connector sees it. */
export interface Table {
  readonly name: Name;
  /** Without the computed ones. */
  readonly columns: readonly TableColumn[];
  readonly primaryKey: readonly number[] | undefined;
  readonly partitionedBy?: readonly number[];
  readonly options: readonly Setting[];
  /** Nothing declares the tables of views, so they have no options, and this name on their server instead. */
  readonly realName?: { readonly database: string; readonly name: string };
}

/** What the planner has to know of a source's connector. */
export interface SourceTraits {
  readonly insertOnly: boolean;
  /** It may go on for ever, and will not always hold its old rows. */
  readonly isStream?: boolean;
  readonly metadata: Readonly<Record<string, SqlType>>;
  /** Its rows come from several partitions, and end with two more values: the partition's number, and their count. */
  readonly hasSplits?: boolean;
  /** Its changes may come twice or be missing, so that only a key tells what they mean. */
  readonly isAtLeastOnce?: boolean;
  /** The metadata in which a retraction can differ from the row that it takes back. */
  readonly varyingMetadata?: readonly string[];
  /** The user's function that stands behind it. Such a table can only be looked up. */
  readonly lookupFunction?: Name;
}

interface Relation {
  readonly fields: readonly PlanField[];
  /** No row is ever retracted. */
  readonly insertOnly: boolean;
  /** Columns in which no two rows agree, where that is known. */
  readonly uniqueKey: readonly number[] | undefined;
}

export interface ScanNode extends Relation {
  readonly kind: 'scan';
  readonly isStream: boolean;
  readonly table: Table;
}

/** Stands on a scan whose retractions cannot be trusted, and keeps its rows by `keys`. */
export interface NormalizeNode extends Relation {
  readonly kind: 'normalize';
  readonly input: PlanNode;
  readonly keys: readonly Expr[];
  /** Each key holds one row. */
  readonly isUpsert: boolean;
}

export interface ValuesNode extends Relation {
  readonly kind: 'values';
  readonly rows: readonly Row[];
}

export interface CalcNode extends Relation {
  readonly kind: 'calc';
  readonly input: PlanNode;
  readonly condition: Expr | undefined;
  readonly projections: readonly (readonly Expr[])[];
}

/** Its rows are the keys followed by the calls' results. */
export interface AggregateNode extends Relation {
  readonly kind: 'aggregate';
  readonly input: PlanNode;
  readonly keys: readonly Expr[];
  readonly calls: readonly AggregateExpr[];
  readonly keysWithoutInput: readonly Row[];
  /** The key that is the end of a window over an append-only stream. Groups then close. */
  readonly closingKey?: number;
}

export interface UnionNode extends Relation {
  readonly kind: 'union';
  readonly inputs: readonly PlanNode[];
}

/** Its rows are the input's, each followed by one of the rows in the array that `rows` gives for it. */
export interface LateralNode extends Relation {
  readonly kind: 'lateral';
  readonly input: PlanNode;
  readonly rows: Expr;
  readonly condition: Expr | undefined;
  readonly keepsLeft: boolean;
}

export interface WatermarkNode extends Relation {
  readonly kind: 'watermark';
  readonly input: PlanNode;
  readonly table: Table;
  readonly watermark: Expr;
  /** A row's partition, and their count. */
  readonly split: readonly Expr[];
}

export interface JoinKey {
  readonly left: Expr;
  /** Over the right input's own rows. */
  readonly right: Expr;
  readonly matchesNull: boolean;
}

/** A row matches only rows whose time is at most its own plus `slackMs`. The two are columns of their own inputs. */
export interface TimeBound {
  readonly ownTime: number;
  readonly otherTime: number;
  readonly slackMs: number;
}

/** A side's rows are kept in the order of one value. A row of the other side can match only those within its bounds. */
export interface JoinRange {
  readonly order: Expr;
  /** Over the other side's own rows. */
  readonly low: Expr | undefined;
  readonly high: Expr | undefined;
}

/** Its rows are the left's followed by the right's, or for `mark` by whether there is a match. */
export interface JoinNode extends Relation {
  readonly kind: 'join';
  readonly join: JoinKind | 'mark';
  readonly inputs: readonly [PlanNode, PlanNode];
  readonly keys: readonly JoinKey[];
  readonly condition: Expr | undefined;
  /** Between two streams: for each side, when its rows can match no more. */
  readonly timeBounds?: readonly (TimeBound | undefined)[];
  readonly ranges?: readonly [JoinRange | undefined, JoinRange | undefined];
  /** The side that has at most one row for each key, and gives nothing but the one bound of the other's range. */
  readonly threshold?: 0 | 1;
}

/** Its rows are those of its first input, without some that a threshold above would never pass. The second is the clock. */
export interface HorizonNode extends Relation {
  readonly kind: 'horizon';
  readonly inputs: readonly [PlanNode, PlanNode];
  /** The threshold passes no row in which this is below its bound. */
  readonly value: Expr;
  /** These two are over the clock's row. The second is the bound as it was a short while before. */
  readonly bound: Expr;
  readonly earlierBound: Expr;
}

export interface LookupPlan {
  readonly table: Table;
  readonly keyColumns: readonly number[];
  readonly definition: LookupFunction | undefined;
}

export interface LookupNode extends Relation {
  readonly kind: 'lookup';
  readonly input: PlanNode;
  readonly lookup: LookupPlan;
  readonly keys: readonly Expr[];
  readonly condition: Expr | undefined;
  readonly keepsLeft: boolean;
}

export type OverShape =
  | { readonly kind: 'top'; readonly rank: RankKind; readonly limit: number }
  /** A Top-N by ROW_NUMBER whose ranks nothing reads. */
  | { readonly kind: 'limit'; readonly offset: number; readonly limit: number }
  | { readonly kind: 'whole' }
  | { readonly kind: 'running'; readonly ranks: readonly RankKind[]; readonly includesPeers: boolean }
  | { readonly kind: 'sliding'; readonly frame: Frame; readonly shift?: readonly [value: Expr, fallback: Expr] };

/** Its rows are the input's, followed by the ranks or the shifted value, and then the calls' results. */
export interface OverNode extends Relation {
  readonly kind: 'over';
  readonly input: PlanNode;
  readonly partitionBy: readonly Expr[];
  readonly orderBy: readonly SortExpr[];
  /** These keys order the rows that `orderBy` leaves tied, ahead of `ties`. They do not change which rows are peers. */
  readonly tieBreak?: readonly SortExpr[];
  readonly ties: Ties;
  readonly shape: OverShape;
  readonly calls: readonly AggregateExpr[];
}

/** Its rows are the keys, the window's three bounds and the calls' results. Without calls: the input's, and the bounds. */
export interface SessionNode extends Relation {
  readonly kind: 'session';
  readonly input: PlanNode;
  readonly keys: readonly Expr[];
  readonly time: Expr;
  readonly gap: number;
  /** Present where sessions close. */
  readonly clock: TimeRole['clock'] | undefined;
  readonly calls: readonly AggregateExpr[] | undefined;
}

export type PlanNode =
  | ScanNode
  | ValuesNode
  | UnionNode
  | NormalizeNode
  | CalcNode
  | AggregateNode
  | LateralNode
  | WatermarkNode
  | JoinNode
  | HorizonNode
  | LookupNode
  | OverNode
  | SessionNode;

export interface SinkPlan {
  readonly table: Table;
  /** Its rows come from a stream and never change, so they are not kept once they are written. */
  readonly appends: boolean;
  /** Gives rows of the table's columns. */
  readonly input: PlanNode;
}

export interface SourcePlan {
  readonly table: Table;
  /** The columns that the job uses. A connector may leave the others NULL. */
  readonly usedColumns: ReadonlySet<number>;
  /** For a ROW column of which the job uses only some members: those. A connector may leave the others NULL. */
  readonly usedMembers?: ReadonlyMap<number, ReadonlySet<number>>;
  /** The job drops a row that meets none of these, so a load may leave it out. */
  readonly conditions?: readonly Expr[];
}

export interface UsedFunction {
  readonly name: string;
  readonly definition: SingleFunction;
  /** These two are as in `NamedFunction`. */
  readonly digest: string | undefined;
  readonly fileDigest: string | undefined;
}

export interface Warning {
  readonly message: string;
  readonly at?: number;
}

export interface JobPlan {
  readonly sources: readonly SourcePlan[];

  readonly sinks: readonly SinkPlan[];
  /** The rows that each table had when the plan was chosen, where that was known. */
  readonly tableSizes: ReadonlyMap<Table, number>;
  /** Where each step and each sink keeps its state. */
  readonly stateNames: ReadonlyMap<PlanNode | SinkPlan, string>;
  readonly lookups: readonly LookupPlan[];
  readonly functions: readonly UsedFunction[];
  readonly settings: Settings;
  readonly zone: TimeZone;
  /** The same input can give another answer next time. */
  readonly isVolatile: boolean;
  /** Where the commits fall can change the order of rows, and so the answer of a function such as LISTAGG. */
  readonly followsBatching: boolean;
  /** Windows close or a join's rows expire, so what the sinks hold depends on when rows came. */
  readonly closesWindows: boolean;
  /** What the job needs the clock for, if at all. */
  readonly clockUse: 'windows' | 'idleness' | undefined;
  readonly processingTime: ProcessingTime;
  readonly warnings: readonly Warning[];
}

export function shownRanksOf(shape: OverShape): readonly RankKind[] {
  return shape.kind === 'top' ? [shape.rank] : shape.kind === 'running' ? shape.ranks : [];
}

export function inputsOf(node: PlanNode): readonly PlanNode[] {
  return 'inputs' in node ? node.inputs : 'input' in node ? [node.input] : [];
}

export function withInputs(node: PlanNode, inputs: readonly PlanNode[]): PlanNode {
  if (node.kind === 'join' || node.kind === 'horizon')
    return { ...node, inputs: [present(inputs[0]), present(inputs[1])] };
  return node.kind === 'union' ? { ...node, inputs } : 'input' in node ? { ...node, input: present(inputs[0]) } : node;
}

/** The expressions that a node computes over its input's rows. */
export function expressionsOf(node: PlanNode): (Expr | undefined)[] {
  switch (node.kind) {
    case 'normalize':
      return [...node.keys];
    case 'calc':
      return [node.condition, ...node.projections.flat()];
    case 'aggregate':
      return [...node.keys, ...node.calls];
    case 'lateral':
      return [node.rows, node.condition];
    case 'watermark':
      return [node.watermark, ...node.split];
    case 'join':
      return [node.condition, ...node.keys.flatMap(({ left, right }) => [left, right])];
    case 'horizon':
      return [node.value];
    case 'lookup':
      return [node.condition, ...node.keys];
    case 'over':
      return [
        ...node.partitionBy,
        ...[...node.orderBy, ...(node.tieBreak ?? [])].map(({ key }) => key),
        ...node.calls,
        ...(node.shape.kind === 'sliding' ? (node.shape.shift ?? []) : []),
      ];
    case 'session':
      return [...node.keys, node.time, ...(node.calls ?? [])];
    default:
      return [];
  }
}

/** Gives each part of each expression that these plans compute. */
export function partsOfPlan(roots: readonly PlanNode[]): Expr[] {
  return partsOf(nodesOf(roots).flatMap(expressionsOf));
}

/** The nodes and all below them, each once, level by level. */
export function nodesOf(roots: readonly PlanNode[]): PlanNode[] {
  const nodes = new Set(roots);
  for (const node of nodes) for (const input of inputsOf(node)) nodes.add(input);
  return [...nodes];
}

/** The same, each after its inputs, which by default come from left to right. */
export function inputsFirst(roots: readonly PlanNode[], inputsInOrder = inputsOf): PlanNode[] {
  const nodes = new Set<PlanNode>();
  const visit = (node: PlanNode): void => {
    if (nodes.has(node)) return;
    inputsInOrder(node).forEach(visit);
    nodes.add(node);
  };
  roots.forEach(visit);
  return [...nodes];
}

/** Rewrites each node once, after its inputs. `node` has the new inputs. */
export function transformed(
  roots: readonly PlanNode[],
  rewrite: (node: PlanNode, original: PlanNode) => PlanNode,
): PlanNode[] {
  const results = new Map<PlanNode, PlanNode>();
  const resultOf = (node: PlanNode): PlanNode => present(results.get(node));
  for (const node of inputsFirst(roots))
    results.set(node, rewrite(withInputs(node, inputsOf(node).map(resultOf)), node));
  return roots.map(resultOf);
}

/** A copy in which no node has two consumers. */
export function asTree(node: PlanNode): PlanNode {
  return { ...withInputs(node, inputsOf(node).map(asTree)) };
}

/** Says whether a join can give rows in which all columns of that side are NULL. */
export function padsSide(join: JoinNode['join'], side: 0 | 1): boolean {
  return join === 'full' || join === (side === 0 ? 'right' : 'left');
}
