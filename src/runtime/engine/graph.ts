// The operators of some views. Views join a graph and leave it, and equal steps of two views are one vertex.
import type { PlanChoices } from '../../planner/plan-job.ts';
import { type PlanNode, type SinkPlan, type SourcePlan, type Table, withInputs } from '../../planner/plan.ts';
import { readsColumn } from '../../planner/store/meanings.ts';
import { columnsIn } from '../../planner/expr.ts';
import { present } from '../../support/errors.ts';
import { remembered } from '../../support/memo.ts';
import { type BuildContext, buildConsolidate, buildVertices } from './build/build-vertices.ts';
import { inFlushOrder, type Result, type Stage, type Vertex } from './vertex.ts';
import { wire } from './wiring.ts';

export class Graph {
  /** Each stage comes after all that feed it. */
  stages: readonly Stage[] = [];
  vertices: readonly Vertex[] = [];
  /** This rises whenever `plan` changes. */
  revision = 0;
  readonly #ends: Map<Result, Vertex>;
  readonly #sources: Map<Table, SourcePlan>;
  readonly #tableSizes: Map<Table, number>;
  readonly #state: BuildContext['state'];
  readonly #metrics: BuildContext['metrics'];
  #scans = new Map<Table, Vertex[]>();

  constructor(context: BuildContext) {
    const { sources, tableSizes } = context.plan;
    this.#state = context.state;
    this.#metrics = context.metrics;
    this.#sources = new Map(sources.map((source) => [source.table, source]));
    this.#tableSizes = new Map(tableSizes);
    this.#ends = buildVertices(context);
    this.#arrange();
  }

  get results(): Result[] {
    return [...this.#ends.keys()];
  }

  get sources(): SourcePlan[] {
    return [...this.#sources.values()];
  }

  /** Gives what the graph computes as one plan, with its sinks in the order of `results`. */
  get plan(): PlanChoices {
    const nodes = new Map<Vertex, PlanNode>();
    const stateNames = new Map<PlanNode | SinkPlan, string>();
    const sinks = new Map<Vertex, SinkPlan>();
    for (const vertex of this.vertices) {
      const { owner } = vertex;
      const inputs = vertex.inputs.map((input) => present(nodes.get(input)));
      const own = 'kind' in owner ? withInputs(owner, inputs) : { ...owner, input: present(inputs[0]) };
      stateNames.set(own, vertex.stateName);
      if ('kind' in own) nodes.set(vertex, own);
      else sinks.set(vertex, own);
    }
    const ordered = Array.from(this.#ends.values(), (end) => present(sinks.get(end)));
    return { sinks: ordered, sources: this.sources, stateNames, tableSizes: this.#tableSizes };
  }

  scansOf(table: Table): readonly Vertex[] {
    return this.#scans.get(table) ?? [];
  }

  endOf(result: Result): Vertex {
    return present(this.#ends.get(result));
  }

  /** Stops all work that serves only these results. It may be called at any time, even in the middle of that work. */
  retire(results: Iterable<Result>, breakage?: Error): void {
    for (const result of results) if (!result.isRetired) Object.assign(result, { isRetired: true, breakage });
    for (const stage of this.stages) stage.isRetired ||= [...stage.results].every(({ isRetired }) => isRetired);
  }

  /** Retires the results that depend on a source, or on some of its columns, which are NULL from now on. */
  loseSource(table: Table, columns: ReadonlySet<number> | undefined, breakage: Error): void {
    const source = this.#sources.get(table);
    if (source && columns) {
      const usedColumns = new Set([...source.usedColumns].filter((column) => !columns.has(column)));
      this.#sources.set(table, { table, usedColumns });
      this.revision++;
    }
    const lost = this.scansOf(table).flatMap((scan) => (columns ? this.#stoppedBy([...columns], scan) : scan));
    this.retire(
      lost.flatMap(({ results }) => [...results]),
      breakage,
    );
  }

  /** Drops the retired results, and the state that only they had. Call it only after a flush. */
  prune(): boolean {
    const retired = this.results.filter(({ isRetired }) => isRetired);
    for (const result of retired) this.#ends.delete(result);
    if (retired.length > 0) this.#arrange();
    return retired.length > 0;
  }

  /**
   * Takes over the results of a graph that has had the same input. Both graphs must be flushed and pruned. A vertex of
   * `other` is replaced by an equal one of this graph, if that one feeds a result for which `lends` is true.
   */
  absorb(other: Graph, lends: (result: Result) => boolean): void {
    const lent = this.vertices.filter(({ meaning, results }) => meaning !== undefined && [...results].some(lends));
    const byMeaning = new Map(lent.map((vertex) => [vertex.meaning, vertex]));
    // A failure is listed under the vertex that has met it, and only that one can withdraw it.
    const equalOf = (vertex: Vertex): Vertex | undefined =>
      [...vertex.results].some(({ failures }) => failures.size > 0) ? undefined : byMeaning.get(vertex.meaning);
    for (const vertex of other.vertices) vertex.inputs = vertex.inputs.map((input) => equalOf(input) ?? input);
    for (const [result, end] of other.#ends) this.#ends.set(result, end);
    for (const [table, source] of other.#sources) this.#sources.set(table, source);
    for (const [table, size] of other.#tableSizes) this.#tableSizes.set(table, size);
    this.vertices = [...this.vertices, ...other.vertices];
    this.#arrange();
  }

  /** Gives the vertices downstream of `vertex` that cannot go on without these columns of its rows. */
  #stoppedBy(columns: readonly number[], vertex: Vertex): Vertex[] {
    return this.vertices
      .filter(
        ({ inputs, node }) => inputs.includes(vertex) && columns.some((column) => !node || readsColumn(node, column)),
      )
      .flatMap((consumer) => {
        const { node } = consumer;
        const [exprs = [], second] = node?.kind === 'calc' ? node.projections : [];
        const computed =
          node?.kind === 'calc' && !second
            ? [node.condition, ...exprs.filter(({ kind }) => kind !== 'column')]
            : undefined;
        if (!computed || columnsIn(computed).some((column) => columns.includes(column))) return consumer;
        // The consumer only hands those columns on, perhaps to some views and not to others.
        consumer.meaning = undefined;
        const handedOn = exprs.flatMap((expr, i) => (expr.kind === 'column' && columns.includes(expr.index) ? i : []));
        return this.#stoppedBy(handedOn, consumer);
      });
  }

  #arrange(): void {
    const vertices = inFlushOrder([...this.#ends.values()]);
    const kept = new Set(vertices);
    for (const { stateName, step } of this.vertices.filter((vertex) => !kept.has(vertex))) {
      this.#state.discard(stateName);
      this.#metrics.removeStep(step);
    }
    this.vertices = vertices;
    this.stages = wire(vertices, (vertex, node) => buildConsolidate(vertex, node, this.#state));
    this.#scans = new Map();
    for (const vertex of vertices) {
      vertex.step.inputs = vertex.inputs.map(({ step }) => step.id);
      if (vertex.node?.kind === 'scan') remembered(this.#scans, vertex.node.table, () => []).push(vertex);
    }
    for (const known of [this.#sources, this.#tableSizes])
      for (const table of known.keys()) if (!this.#scans.has(table)) known.delete(table);
    this.revision++;
  }
}
