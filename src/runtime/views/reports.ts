// Says what each view has, costs and lacks.
import { messageOf, present } from '../../support/errors.ts';
import type { Result } from '../engine/vertex.ts';
import type { SinkReport } from '../metrics.ts';
import type { Definitions } from '../protocol/definitions.ts';
import { failureOf } from './life.ts';
import { type Life, loadingVersionOf, statusOfLife } from './lives.ts';
import type { Views } from './views.ts';

type Cost = Pick<SinkReport, 'stateBytes' | 'busySeconds'>;

/** Shares are of the time since the reading before the last one that was this long after its own. */
const SHARE_WINDOW_MS = 30_000;

/** Has the job's metrics read the views that `viewsOf` gives at the time. */
export function reportOn(definitions: Definitions, viewsOf: () => Views | undefined): void {
  const { metrics } = definitions.job;
  const shares = new BusyShares();
  metrics.readLoad = () => {
    const views = viewsOf();
    const [loading] = views?.loads.built ?? [];
    return loading?.engine?.progress ?? (views?.coming.length ? views.live?.progress : undefined);
  };
  metrics.readSinks = () => {
    const views = viewsOf();
    const { views: fit, unfit } = definitions.job;
    const costs = views ? costsOf(views) : new Map<Result, Cost>();
    const reports = [...fit, ...unfit].map(({ name }) => reportOf(name, views?.lives.of(name), costs, definitions));
    const byName = shares.of(new Map(reports.map(({ name, busySeconds }) => [name, busySeconds])));
    return reports.map((report) => ({ ...report, busyShare: byName.get(report.name) ?? 0 }));
  };
}

function reportOf(
  name: string,
  life: Life | undefined,
  costs: ReadonlyMap<Result, Cost>,
  { job: { metrics } }: Definitions,
): Omit<SinkReport, 'busyShare'> {
  const versions = life ? [life.shown, life.next, loadingVersionOf(life)].filter((own) => own !== undefined) : [];
  const [first] = versions.filter(({ result }) => costs.has(result));
  const isListed = metrics.phase !== 'replaying' && !life?.shown?.writer?.isNew;
  const { status } = life ? statusOfLife(life) : { status: 'stale' };
  const state =
    status === 'live' && isListed ? 'live' : status === 'stale' || metrics.phase === 'replaying' ? 'stale' : 'loading';
  const sum = (part: keyof Cost): number =>
    versions.reduce((total, { result }) => total + (costs.get(result)?.[part] ?? 0), 0);
  const result = first?.result;
  const progress = life?.phase.name === 'loading' ? life.load?.engine?.progress : undefined;
  const failure = life && failureOf(life.phase);
  return {
    name,
    state,
    step: first?.engine.graph.endOf(first.result).step.id,
    rows: result && state === 'live' ? (result.tap ?? result.rows).size - result.refusals.size : undefined,
    lagSeconds: metrics.lagOf(metrics.staleSince.get(name) ?? metrics.currentAsOf),
    stateBytes: Math.round(sum('stateBytes')),
    busySeconds: sum('busySeconds'),
    refusedKeys: result ? result.failures.size + result.refusals.size : 0,
    load: progress && { text: progress.describe(), fraction: progress.fraction },
    failure: failure && messageOf(failure),
  };
}

function costsOf({ live, loads, store }: Views): Map<Result, Cost> {
  const sizes = store?.sizesByScope();
  const costs = new Map<Result, Cost>();
  for (const engine of [live, ...loads.built.map((load) => load.engine)]) {
    for (const { results, stateName, step } of engine?.graph.vertices ?? []) {
      for (const result of results) {
        const { stateBytes = 0, busySeconds = 0 } = costs.get(result) ?? {};
        costs.set(result, {
          stateBytes: stateBytes + (sizes?.get(stateName) ?? 0) / results.size,
          busySeconds: busySeconds + step.busyMs / 1000 / results.size,
        });
      }
    }
  }
  return costs;
}

class BusyShares {
  #readings = [0, 0].map((time) => ({ time, seconds: new Map<string, number>() }));

  /** Gives each view's share of the time that all have lately spent, from the seconds that each has spent in all. */
  of(seconds: Map<string, number>): Map<string, number> {
    const time = performance.now();
    const last = present(this.#readings[1]);
    if (time - last.time > SHARE_WINDOW_MS) this.#readings = [last, { time, seconds }];
    const before = present(this.#readings[0]).seconds;
    const spent = Array.from(seconds, ([name, now]) => [name, Math.max(now - (before.get(name) ?? 0), 0)] as const);
    const total = spent.reduce((sum, [, own]) => sum + own, 0);
    return new Map(spent.map(([name, own]) => [name, total > 0 ? own / total : 0]));
  }
}
