// Compares binfold's answer for each view with the server's own, both from one snapshot. Only if the two differ is the
// snapshot read again, to see whether MySQL had a choice that explains it.
import { NoAnswerError, type ServerSnapshot } from '../../../connectors/server-snapshot.ts';
import type { SinkPlan, SourcePlan, Table } from '../../../planner/plan.ts';
import type { Query } from '../../../sql/ast.ts';
import { withScope } from '../../../support/abort.ts';
import type { Logger } from '../../../support/logger.ts';
import type { Row } from '../../../types/value.ts';
import type { Engine } from '../../engine/engine.ts';
import type { Job } from '../../job.ts';
import { wholePlanOf } from '../../planning.ts';
import { withLoadedEngine } from '../evaluate.ts';
import { choicesIn } from './choices.ts';
import { freedomOf } from './freedom.ts';
import { matcherFor } from './matcher.ts';
import { findOpenChoices, type OpenChoice } from './probe.ts';
import { EXACTLY, rowsOf, Surplus } from './surplus.ts';

export interface Example {
  readonly row: Row;
  readonly onlyIn: 'binfold' | 'server';
}

export type Outcome =
  /** The answers differ at most in `freeColumns`, and there only as two right answers can. */
  | { readonly kind: 'same'; readonly freeColumns: readonly string[] }
  | { readonly kind: 'different'; readonly rows: number; readonly examples: readonly Example[] }
  | { readonly kind: 'unknown'; readonly reason: string };

export interface CrossCheck {
  readonly table: Table;
  readonly outcome: Outcome;
}

/** The server of such a job can answer its views' queries itself. */
export interface CheckableJob extends Job {
  /** The views were bound from these queries. */
  readonly queries: readonly Query[];
  /** The snapshot lasts until `signal` aborts. */
  snapshot(sources: readonly SourcePlan[], signal: AbortSignal): Promise<ServerSnapshot>;
}

const MOST_EXAMPLES = 20;
const FREE_ROWS =
  'The rows that it has depend on something that MySQL is free to choose, such as the order of ties, and the two have chosen differently.';

export function crossCheck(job: CheckableJob, logger: Logger, signal: AbortSignal): Promise<CrossCheck[]> {
  return withScope(signal, async (scope) => {
    const { plan } = await wholePlanOf(job, scope);
    const { sinks } = plan;
    const snapshot = await job.snapshot(plan.sources, scope);
    const connected = { plan, feeds: [snapshot.feed], lookups: [] };
    return withLoadedEngine(job, connected, logger, scope, async (engine) => {
      const results = new Map<SinkPlan, Surplus | Outcome>();
      for (const sink of sinks) results.set(sink, await compareExactly(engine, snapshot, sink.table));
      const differing = sinks.filter((sink) => results.get(sink) instanceof Surplus);
      const choices = choicesIn(
        differing.map(({ input }) => input),
        job.queries,
      );
      const open = await findOpenChoices(choices, job, connected, logger, scope);
      const checks: CrossCheck[] = [];
      for (const [sink, result] of results) {
        const outcome = result instanceof Surplus ? await judge(engine, snapshot, sink, result, open) : result;
        checks.push({ table: sink.table, outcome });
      }
      return checks;
    });
  });
}

/** Returns the rows that are left over, if there are any. */
async function compareExactly(engine: Engine, snapshot: ServerSnapshot, table: Table): Promise<Surplus | Outcome> {
  const surplus = new Surplus(engine, `surplus of ${table.name.text}`, EXACTLY);
  try {
    for await (const { items } of snapshot.answerFor(table)) {
      for (const row of items) surplus.add({ row, copies: -1 });
      await engine.pause();
    }
  } catch (error) {
    if (error instanceof NoAnswerError) return { kind: 'unknown', reason: error.message };
    throw error;
  }
  for await (const own of rowsOf(engine, table)) surplus.add(own);
  return surplus.isEmpty ? { kind: 'same', freeColumns: [] } : surplus;
}

async function judge(
  engine: Engine,
  snapshot: ServerSnapshot,
  { table, input }: SinkPlan,
  surplus: Surplus,
  open: readonly OpenChoice[],
): Promise<Outcome> {
  const { columns, hasFreeRows } = freedomOf(input, open);
  const unexplained = new Surplus(engine, `rest of ${table.name.text}`, await matcherFor(table, columns, snapshot));
  for await (const own of surplus.drain()) unexplained.add(own);
  if (unexplained.isEmpty) {
    const free = table.columns.filter((_, i) => columns[i]?.kind !== 'fixed');
    return { kind: 'same', freeColumns: free.map(({ name }) => name) };
  }
  const reason = hasFreeRows ? FREE_ROWS : snapshot.doubtAbout(input);
  if (reason !== undefined) return { kind: 'unknown', reason };
  const examples: Example[] = [];
  let rows = 0;
  for await (const { row, copies } of unexplained.drain()) {
    rows += Math.abs(copies);
    if (examples.length < MOST_EXAMPLES) examples.push({ row, onlyIn: copies > 0 ? 'binfold' : 'server' });
  }
  return { kind: 'different', rows, examples };
}
