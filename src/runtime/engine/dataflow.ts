import type { LookupRequest, Work } from '../../operators/operator.ts';
import type { JobPlan, LookupPlan, PlanNode, SinkPlan, Table } from '../../planner/plan.ts';
import { meaningsOf } from '../../planner/store/meanings.ts';
import type { StateStore } from '../../state/state-store.ts';
import { present } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { type Change, insertionsOf } from '../../types/datum.ts';
import type { Driven, Target } from '../../upgrade/state/convert-state.ts';
import type { JobMetrics, StepMetrics } from '../metrics.ts';
import type { BuildContext, Driving } from './build/build-vertices.ts';
import { Graph } from './graph.ts';
import type { Edge, Result, Stage, Vertex } from './vertex.ts';

/** Work that yields after each chunk, and with a request where it cannot go on until that is answered. */
export type Progress = Generator<{ readonly lookup: LookupPlan; readonly request: LookupRequest } | undefined, void>;

export interface DataflowOptions extends Partial<Pick<BuildContext, 'takerOf'>> {
  /**
   * With this, views can join and leave the graph. Steps with the same meaning are then shared, and a step that breaks
   * retires only its own views.
   */
  readonly idOf?: (source: Table) => string;
}

/** Moves changes through a graph's operators, from the sources to each view's answer, one bounded chunk at a time. */
export class Dataflow implements Target {
  readonly graph: Graph;
  readonly #driving: Driving = { isLoading: false, ended: new Set() };
  readonly #containsBreaks: boolean;
  /** The time since `#chargedUntil` is charged to this step. */
  #running: StepMetrics | undefined;
  #chargedUntil = 0;

  constructor(
    plan: JobPlan,
    private readonly state: StateStore,
    metrics: JobMetrics,
    { takerOf = () => undefined, idOf }: DataflowOptions = {},
  ) {
    const roots = plan.sinks.map(({ input }) => input);
    const meanings = idOf ? meaningsOf(roots, plan.sources, idOf) : new Map<PlanNode, string>();
    this.graph = new Graph({ plan, state, metrics, takerOf, meanings, driving: this.#driving });
    this.#containsBreaks = idOf !== undefined;
  }

  get results(): Result[] {
    return this.graph.results;
  }

  /** These sources have given their last row. */
  get ended(): Set<Table> {
    return this.#driving.ended;
  }

  get rowsWaiting(): number {
    return this.graph.stages.reduce((sum, { operator }) => sum + (operator.rowsWaiting ?? 0), 0);
  }

  resultOf(table: Table): Result {
    return present(this.results.find((result) => result.table === table));
  }

  /** Pushes the rows of VALUES. Call it once, on empty state. */
  *pushConstants(): Progress {
    for (const vertex of this.graph.vertices) {
      const changes = vertex.node?.kind === 'values' ? insertionsOf(vertex.node.rows, vertex.node.fields) : [];
      if (changes.length > 0) yield* this.#run(vertex, () => vertex.operator.push(changes, 0));
    }
  }

  /** The rows of a snapshot are known to be those of a committed state, so they need no consolidation. */
  *push(source: Table, changes: readonly Change[], isSnapshot = false): Progress {
    this.#driving.isLoading ||= isSnapshot;
    for (const scan of this.graph.scansOf(source)) {
      const edges = isSnapshot
        ? scan.edges.flatMap((edge) => (edge.to === scan.consolidate ? edge.to.edges : edge))
        : scan.edges;
      yield* this.#run(scan, () => scan.operator.push(changes, 0), edges);
    }
  }

  /** Brings the results up to date. */
  *flush(): Progress {
    for (const stage of this.graph.stages)
      if (stage.operator.flush) yield* this.#run(stage, () => stage.operator.flush?.() ?? []);
    this.#driving.isLoading = false;
  }

  stepOf(owner: PlanNode | SinkPlan): Driven {
    return this.#driven(this.#vertexOf(owner));
  }

  consolidateOf(node: PlanNode): Driven | undefined {
    const { consolidate } = this.#vertexOf(node);
    return consolidate && this.#driven(consolidate);
  }

  #vertexOf(owner: PlanNode | SinkPlan): Vertex {
    return present(this.graph.vertices.find((vertex) => vertex.owner === owner));
  }

  #driven(stage: Stage): Driven {
    return {
      operator: stage.operator,
      run: (work) => this.#run(stage, () => work),
      replay: (work) => this.#run(stage, () => work, []),
    };
  }

  *#run(stage: Stage, start: () => Work, edges = stage.edges): Progress {
    if (stage.isRetired) return;
    try {
      this.#charge(stage.step);
      for (const request of start()) {
        yield* this.#handOn(stage, edges);
        this.#charge(undefined);
        yield request && stage.node?.kind === 'lookup' ? { lookup: stage.node.lookup, request } : undefined;
        if (hasRetired(stage)) return;
        this.#charge(stage.step);
      }
    } catch (error) {
      if (!this.#containsBreaks || !concernsOneStep(error)) throw error;
      return this.graph.retire(stage.results, error);
    }
    yield* this.#handOn(stage, edges);
    if (this.#running) this.#charge(undefined);
  }

  #charge(next: StepMetrics | undefined): void {
    const now = performance.now();
    if (this.#running) this.#running.busyMs += now - this.#chargedUntil;
    this.#running = next;
    this.#chargedUntil = now;
  }

  *#handOn({ output, step }: Stage, edges: readonly Edge[]): Progress {
    const { changes, bytes } = output.take();
    this.state.trim(output.keptBytes);
    output.keptBytes = 0;
    if (changes.length === 0) return;
    if (step) step.rowsOut += changes.length;
    for (const { to, input } of edges) {
      if (to.step) to.step.rowsIn += changes.length;
      if (to.operator.keepsInput) to.output.keptBytes += bytes;
      yield* this.#run(to, () => to.operator.push(changes, input));
    }
  }
}

/** Reads the flag afresh, because a stage can be retired during any pause. */
function hasRetired({ isRetired }: Stage): boolean {
  return isRetired;
}

function concernsOneStep(error: unknown): error is RebuildNeeded {
  return error instanceof RebuildNeeded && error.isOfFold;
}
