// What each sink has, costs and lacks.
import { nodesOf, type PlanNode, type SinkPlan, type Table } from '../planner/plan.ts';
import { present } from '../support/errors.ts';
import type { Engine } from './engine/engine.ts';
import type { Job } from './job.ts';
import type { SinkReport } from './metrics.ts';

export interface Standing {
  readonly state: SinkReport['state'];
  readonly engine: Engine | undefined;
  readonly failure?: string;
}

type Cost = Pick<SinkReport, 'stateBytes' | 'busySeconds'>;

/** Shares are of the time since the reading before the last one that was this long after its own. */
const SHARE_WINDOW_MS = 30_000;

export class SinkReporter {
  #readings = [0, 0].map((time) => ({ time, seconds: new Map<Table, number>() }));

  constructor(
    private readonly job: Job,
    private readonly standingOf: (sink: Table) => Standing,
  ) {}

  readonly read = (): SinkReport[] => {
    const { metrics, plan } = this.job;
    const standings = new Map(plan.sinks.map(({ table }) => [table, this.standingOf(table)]));
    const engines = new Set([...standings.values()].flatMap(({ engine }) => engine ?? []));
    const costs = new Map([...engines].flatMap((engine) => [...costsOf(engine)]));
    const shares = this.#sharesOf(costs);
    return Array.from(standings, ([table, { state, engine, failure }]) => {
      const [name, result] = [table.name.text, engine?.dataflow.resultOf(table)];
      const own = engine?.job.plan.sinks.find((sink) => sink.table === table);
      const load = state === 'loading' ? metrics.load : undefined;

      return {
        name,
        state,
        step: own && engine?.dataflow.steps.get(own)?.id,
        rows: result && state === 'live' ? (result.tap ?? result.rows).size - result.refusals.size : undefined,
        lagSeconds: metrics.lagOf(metrics.staleSince.get(name) ?? metrics.currentAsOf),
        ...(costs.get(table) ?? { stateBytes: 0, busySeconds: 0 }),
        busyShare: shares.get(table) ?? 0,
        refusedKeys: result ? result.failures.size + result.refusals.size : 0,
        load: load && { text: load.describe(), fraction: load.fraction },
        failure,
      };
    });
  };

  #sharesOf(costs: ReadonlyMap<Table, Cost>): Map<Table, number> {
    const [time, last] = [performance.now(), present(this.#readings[1])];
    const seconds = new Map(Array.from(costs, ([table, { busySeconds }]) => [table, busySeconds]));
    if (time - last.time > SHARE_WINDOW_MS) this.#readings = [last, { time, seconds }];
    const before = present(this.#readings[0]).seconds;
    const spent = Array.from(seconds, ([table, now]) => [table, Math.max(now - (before.get(table) ?? 0), 0)] as const);
    const total = spent.reduce((sum, [, own]) => sum + own, 0);
    return new Map(spent.map(([table, own]) => [table, total > 0 ? own / total : 0]));
  }
}

function costsOf({ job: { plan }, store, dataflow }: Engine): Map<Table, Cost> {
  const sizes = store.sizesByScope();
  const stepsOf = new Map(plan.sinks.map((sink) => [sink.table, [sink, ...nodesOf([sink.input])]]));
  const users = new Map<PlanNode | SinkPlan, number>();
  for (const step of [...stepsOf.values()].flat()) users.set(step, (users.get(step) ?? 0) + 1);
  return new Map(
    Array.from(stepsOf, ([table, steps]) => {
      const sum = (amountOf: (step: PlanNode | SinkPlan) => number | undefined): number =>
        steps.reduce((total, step) => total + (amountOf(step) ?? 0) / present(users.get(step)), 0);
      const stateBytes = Math.round(sum((step) => sizes.get(present(plan.stateNames.get(step)))));
      return [table, { stateBytes, busySeconds: sum((step) => dataflow.steps.get(step)?.busyMs) / 1000 }];
    }),
  );
}
