// Finds out which of a plan's choices the rows of a snapshot leave open.
import type { SinkPlan } from '../../../planner/plan.ts';
import { namesByMeaning } from '../../../planner/store/state-names.ts';
import { present } from '../../../support/errors.ts';
import type { Logger } from '../../../support/logger.ts';
import type { Connected, Engine } from '../../engine/engine.ts';
import type { Job } from '../../job.ts';
import { withLoadedEngine } from '../evaluate.ts';
import type { Choice } from './choices.ts';
import { likenessOf, rowsOf } from './surplus.ts';

export interface OpenChoice extends Choice {
  /** For `rounding`, this says by how much two sums of the same terms may differ. */
  readonly slack: number;
}

/** The rounding errors of a sum are about this share of the sum of its terms' sizes, at the most. */
const ROUNDING_SHARE = 1e-13;

/** Loads the sources once more, into a plan that ends at the choices. */
export async function findOpenChoices(
  choices: readonly Choice[],
  job: Job,
  connected: Connected,
  logger: Logger,
  signal: AbortSignal,
): Promise<OpenChoice[]> {
  if (choices.length === 0) return [];
  const sinks = choices.map(probeAsSink);
  const plan = { ...connected.plan, sinks, functions: [], stateNames: namesByMeaning(sinks, connected.plan.zone) };
  return withLoadedEngine(job, { ...connected, plan }, logger, signal, async (engine) => {
    const open: OpenChoice[] = [];
    for (const [i, choice] of choices.entries()) {
      const sink = present(sinks[i]);
      if (choice.kind === 'rounding') open.push({ ...choice, slack: await slackOfSum(engine, sink) });
      else if (await hasRepeatedKey(engine, sink, choice.keyCount)) open.push({ ...choice, slack: 0 });
    }
    return open;
  });
}

function probeAsSink({ probe }: Choice, index: number): SinkPlan {
  const name = { text: `choice ${index}`, at: 0 };
  const columns = probe.fields.map((field) => ({ ...field, at: 0 }));
  return { table: { name, columns, primaryKey: undefined, options: [] }, appends: false, input: probe };
}

async function slackOfSum(engine: Engine, { table }: SinkPlan): Promise<number> {
  let size = 0;
  for await (const { row, copies } of rowsOf(engine, table)) size += Math.abs(Number(row.at(-1))) * copies;
  return size * ROUNDING_SHARE;
}

async function hasRepeatedKey(engine: Engine, { table }: SinkPlan, keyCount: number): Promise<boolean> {
  const seen = engine.store.table<true>(`keys of ${table.name.text}`);
  for await (const { row } of rowsOf(engine, table)) {
    const key = likenessOf(row.slice(0, keyCount));
    if (seen.get(key)) return true;
    seen.set(key, true);
  }
  return false;
}
