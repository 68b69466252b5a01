// A job as a typed plan: what the runtime builds its operators from.
import type { SingleFunction } from '../functions/define.ts';
import type { Name, Setting } from '../sql/ast.ts';
import type { Field, SqlType } from '../types/sql-type.ts';
import type { TimeZone } from '../types/time-zone.ts';
import type { Row } from '../types/value.ts';
import type { AggregateExpr, Expr } from './expr.ts';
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
  readonly options: readonly Setting[];
}

/** What the planner has to know of a source's connector. */
export interface SourceTraits {
  readonly insertOnly: boolean;
  readonly metadata: Readonly<Record<string, SqlType>>;
}

interface Relation {
  readonly fields: readonly Field[];
  /** No row is ever retracted. */
  readonly insertOnly: boolean;
  /** Columns in which no two rows agree, where that is known. */
  readonly uniqueKey: readonly number[] | undefined;
}

export interface ScanNode extends Relation {
  readonly kind: 'scan';
  readonly table: Table;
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
  readonly standingKeys: readonly Row[];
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

export type PlanNode = ScanNode | ValuesNode | CalcNode | AggregateNode | UnionNode | LateralNode;

export interface SinkPlan {
  readonly table: Table;
  /** Gives rows of the table's columns. */
  readonly input: PlanNode;
}

export interface SourcePlan {
  readonly table: Table;
  /** The columns that the job uses. A connector may leave the others NULL. */
  readonly usedColumns: ReadonlySet<number>;
}

export interface UsedFunction {
  readonly name: string;
  readonly definition: SingleFunction;
  readonly digest: string | undefined;
}

export interface Warning {
  readonly message: string;
  readonly at?: number;
}

export interface JobPlan {
  readonly sources: readonly SourcePlan[];
  readonly sinks: readonly SinkPlan[];
  readonly functions: readonly UsedFunction[];
  readonly settings: Settings;
  readonly zone: TimeZone;
  /** The same input can give another answer next time. */
  readonly isVolatile: boolean;
  readonly warnings: readonly Warning[];
}

export function inputsOf(node: PlanNode): readonly PlanNode[] {
  return node.kind === 'union' ? node.inputs : 'input' in node ? [node.input] : [];
}

/** The expressions that a node computes over its input's rows. */
export function expressionsOf(node: PlanNode): (Expr | undefined)[] {
  switch (node.kind) {
    case 'calc':
      return [node.condition, ...node.projections.flat()];
    case 'aggregate':
      return [...node.keys, ...node.calls];
    case 'lateral':
      return [node.rows, node.condition];
    default:
      return [];
  }
}

/** The nodes and all below them. */
export function nodesOf(roots: readonly PlanNode[]): PlanNode[] {
  const nodes = [...roots];
  for (const node of nodes) for (const input of inputsOf(node)) nodes.push(input);
  return nodes;
}
