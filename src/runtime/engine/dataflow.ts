import type { LookupRequest, Operator, Work } from '../../operators/operator.ts';
import type { JobPlan, LookupPlan, PlanNode, SinkPlan, Table } from '../../planner/plan.ts';
import type { StateStore } from '../../state/state-store.ts';
import { present } from '../../support/errors.ts';
import { type Change, insertionsOf } from '../../types/datum.ts';
import type { Driven, Target } from '../../upgrade/state/convert-state.ts';
import type { JobMetrics, Step } from '../metrics.ts';
import { Graph, type Edge, type GraphOptions, type Result, type Vertex } from './graph.ts';

/** Work that yields after each chunk, and with a request where it cannot go on until that is answered. */
export type Progress = Generator<{ readonly lookup: LookupPlan; readonly request: LookupRequest } | undefined, void>;

/** How long users' functions may run between two pauses. */
const SLICE_MS = 20;

/** Moves changes through a plan's operators, from the sources to each sink's answer, one bounded chunk at a time. */
export class Dataflow implements Target {
  readonly results: readonly Result[];
  /** The sources that have given their last row. */
  readonly ended = new Set<Table>();
  readonly steps: Graph['steps'];
  readonly #graph: Graph;
  readonly #vertices: readonly Vertex[];
  /** A snapshot's rows have come since the last flush. */
  #isLoading = false;
  #sliceEnd = 0;
  /** The step that the time since `#chargedUntil` counts for. */
  #running: Step | undefined;
  #chargedUntil = 0;

  constructor(
    plan: JobPlan,
    private readonly state: StateStore,
    metrics: JobMetrics,
    { takers = new Map(), stepsBefore = 0 }: Partial<Pick<GraphOptions, 'takers' | 'stepsBefore'>> = {},
  ) {
    const graph = (this.#graph = new Graph({
      plan,
      state,
      metrics,
      takers,
      stepsBefore,
      hasEnded: (source) => this.ended.has(source),
      isOverdue: () => this.#isOverdue(),
      isLoading: () => this.#isLoading,
    }));
    [this.results, this.steps, this.#vertices] = [graph.results, graph.steps, graph.vertices];
  }

  get rowsWaiting(): number {
    return this.#vertices.reduce((sum, { operator }) => sum + (operator.rowsWaiting ?? 0), 0);
  }

  resultOf(table: Table): Result {
    return present(this.results.find((result) => result.table === table));
  }

  /** The rows of VALUES. Call it once, on empty state. */
  *pushConstants(): Progress {
    for (const vertex of this.#vertices) {
      const changes = vertex.node?.kind === 'values' ? insertionsOf(vertex.node.rows, vertex.node.fields) : [];
      if (changes.length > 0) yield* this.#run(vertex, this.#enter(vertex).push(changes, 0));
    }
  }

  /** The rows of a snapshot are known to be those of a committed state, so they need no consolidation. */
  *push(source: Table, changes: readonly Change[], isSnapshot = false): Progress {
    this.#isLoading ||= isSnapshot;
    for (const vertex of this.#vertices) {
      if (vertex.node?.kind !== 'scan' || vertex.node.table !== source) continue;
      const edges = isSnapshot ? vertex.edges.flatMap((edge) => (edge.to.step ? edge : edge.to.edges)) : vertex.edges;
      yield* this.#run(vertex, this.#enter(vertex).push(changes, 0), edges);
    }
  }

  /** Brings the results up to date. */
  *flush(): Progress {
    for (const vertex of this.#vertices)
      if (vertex.operator.flush) yield* this.#run(vertex, this.#enter(vertex).flush?.() ?? []);
    this.#isLoading = false;
  }

  stepOf(owner: PlanNode | SinkPlan): Driven {
    return this.#driven(this.#graph.vertexOf(owner));
  }

  consolidateOf(node: PlanNode): Driven | undefined {
    const edge = this.#graph.vertexOf(node).edges.find(({ to }) => !to.step);
    return edge && this.#driven(edge.to);
  }

  #driven(vertex: Vertex): Driven {
    return {
      operator: vertex.operator,
      run: (work) => this.#run(vertex, work),
      replay: (work) => this.#run(vertex, work, []),
    };
  }

  *#run(vertex: Vertex, work: Work, edges = vertex.edges): Progress {
    for (const request of work) {
      yield* this.#handOn(vertex, edges);
      this.#charge(undefined);
      yield request && vertex.node?.kind === 'lookup' ? { lookup: vertex.node.lookup, request } : undefined;
      this.#enter(vertex);
    }
    yield* this.#handOn(vertex, edges);
    if (this.#running) this.#charge(undefined);
  }

  #enter({ step, operator }: Vertex): Operator {
    this.#charge(step);
    return operator;
  }

  #charge(next: Step | undefined): void {
    const now = performance.now();
    if (this.#running) this.#running.busyMs += now - this.#chargedUntil;
    this.#running = next;
    this.#chargedUntil = now;
  }

  *#handOn({ output, step }: Vertex, edges: readonly Edge[]): Progress {
    const { changes, bytes } = output.take();
    this.state.trim(output.keptBytes);
    output.keptBytes = 0;
    if (changes.length === 0) return;
    if (step) step.rowsOut += changes.length;
    for (const { to, input } of edges) {
      if (to.step) to.step.rowsIn += changes.length;
      if (to.operator.keepsInput) to.output.keptBytes += bytes;
      yield* this.#run(to, this.#enter(to).push(changes, input));
    }
  }

  #isOverdue(): boolean {
    const now = performance.now();
    if (now < this.#sliceEnd) return false;
    this.#sliceEnd = now + SLICE_MS;
    return true;
  }
}
