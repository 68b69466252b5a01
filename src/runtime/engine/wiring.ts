// Derives each vertex's edges from the inputs of the others, and puts a Consolidate where rows have to wait.
import { partsOf } from '../../planner/expr.ts';
import { expressionsOf, type PlanNode } from '../../planner/plan.ts';
import { remembered } from '../../support/memo.ts';
import type { Edge, Stage, Vertex } from './vertex.ts';

/** One consumer of a vertex's rows. */
interface Use {
  readonly edge: Edge;
  /** A user's function sees the rows, and must not see a row that belongs to no committed state. */
  readonly feedsFunction: boolean;
  /** This many mark joins look among these rows for a match. */
  readonly marksFed: number;
}

const callers = new WeakMap<PlanNode, boolean>();

/** `vertices` are in the order of a flush, and no Consolidate may hold a row. Returns all stages in that order. */
export function wire(
  vertices: readonly Vertex[],
  createConsolidate: (vertex: Vertex, node: PlanNode) => Stage,
): Stage[] {
  const uses = new Map<Vertex, Use[]>();
  const stages: Stage[] = [];
  for (const vertex of vertices.toReversed()) {
    const { node } = vertex;
    const own = uses.get(vertex) ?? [];
    const marksFed = own.reduce((sum, use) => sum + use.marksFed, 0);
    if (node) {
      // NOT IN takes three marks. Each would flip for a row that comes and goes, and nested ones multiply those flips.
      const multipliesFlips = isMarkJoin(node) && marksFed > 1;
      const mustWait = (use: Use): boolean =>
        givesTransientRows(node) && (use.feedsFunction || (multipliesFlips && use.marksFed > 0));
      const edges = own.filter((use) => !mustWait(use)).map(({ edge }) => edge);
      if (edges.length < own.length) {
        const to = (vertex.consolidate ??= createConsolidate(vertex, node));
        stages.push(
          connected(
            to,
            own.filter(mustWait).map(({ edge }) => edge),
          ),
        );
        edges.push({ to, input: 0 });
      }
      connected(vertex, edges);
    }
    stages.push(vertex);
    for (const [input, below] of vertex.inputs.entries()) {
      const passesOn = node !== undefined && passesRowsOn(node, input);
      remembered(uses, below, () => []).push({
        edge: { to: vertex, input },
        feedsFunction:
          (node !== undefined && callsUserFunction(node)) || (passesOn && own.some((use) => use.feedsFunction)),
        marksFed: passesOn ? marksFed : Number(node !== undefined && isMarkJoin(node) && input === 1),
      });
    }
  }
  return stages.reverse();
}

export function callsUserFunction(node: PlanNode): boolean {
  return remembered(callers, node, () =>
    partsOf(expressionsOf(node)).some(
      (part) => 'callee' in part && part.callee.kind === 'defined' && part.callee.digest !== undefined,
    ),
  );
}

function connected(stage: Stage, edges: readonly Edge[]): Stage {
  stage.edges = edges;
  stage.results = new Set(edges.flatMap(({ to }) => [...to.results]));
  stage.isRetired = false;
  return stage;
}

/** A transaction can add a row and take it back. So can a join, which meets the changes of its sides one by one. */
function givesTransientRows({ kind, insertOnly }: PlanNode): boolean {
  return !insertOnly && (kind === 'scan' || kind === 'normalize' || kind === 'join');
}

function isMarkJoin(node: PlanNode): boolean {
  return node.kind === 'join' && node.join === 'mark';
}

/** Says whether a step passes the rows of this input on at once, without waiting for the flush. */
function passesRowsOn({ kind }: PlanNode, input: number): boolean {
  return kind === 'calc' || kind === 'lateral' || kind === 'union' || (kind === 'horizon' && input === 0);
}
