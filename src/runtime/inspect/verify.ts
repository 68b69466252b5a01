import type { Checkpoint, Destination, SinkView } from '../../connectors/sink.ts';
import type { Table } from '../../planner/plan.ts';
import { JobError, WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { upgradeCheckpoint } from '../../upgrade/earlier-job.ts';
import { systemClock } from '../clock.ts';
import type { Engine } from '../engine/engine.ts';
import { namedKeyOf } from '../engine/vertex.ts';
import { isListedIn, type Job } from '../job.ts';
import { wholePlanOf } from '../planning.ts';
import { compareSink } from '../protocol/compare-sink.ts';
import { withLoadedEngine } from './evaluate.ts';
import { viewing } from './viewing.ts';

export interface Difference {
  readonly key: string;
  readonly kind: 'missing' | 'extra' | 'different' | 'failed';
  readonly cause?: string;
}

export interface Verdict {
  readonly table: Table;
  readonly differences: number;
  /** These are the first few differences. */
  readonly examples: Difference[];
  /** Without a daemon, the sink's position is not known, and it may only be behind. */
  readonly writer: 'daemon' | 'flink' | 'none';
}

const MAX_EXAMPLES = 50;
const MAX_ATTEMPTS = 3;
const POLL_MS = 100;
/** A leader whose checkpoint stands still this long has nothing left to commit. */
const SETTLED_MS = 5000;

/** Recomputes the answer, brings it to the very position that each sink is at, and compares the two. */
export async function verify(job: Job, logger: Logger, signal: AbortSignal): Promise<Verdict[]> {
  const connected = await wholePlanOf(job, signal);
  if (connected.plan.isVolatile)
    throw new JobError('A job that uses NOW(), RAND(), a lookup or the like has no one answer to verify.');
  const destinations = job.destinations.filter((destination) => destination.inspect);
  if (destinations.length === 0)
    throw new JobError("None of the job's sinks can be read back, so there is nothing to verify.");
  const verdicts: Verdict[] = [];
  for (const destination of destinations) {
    for (let attempt = 1; ; attempt++) {
      try {
        verdicts.push(
          ...(await withLoadedEngine(job, connected, logger, signal, (engine) =>
            verifyOne(job, engine, destination, signal),
          )),
        );
        break;
      } catch (error) {
        if (!(error instanceof RebuildNeeded)) throw error;
        if (attempt === MAX_ATTEMPTS)
          throw new WorldError(`The sources would not hold still: ${error.message}. Try again later.`);
        logger.warn(`Starting over, because ${error.message}`);
      }
    }
  }
  return verdicts;
}

/**
 * If the sink is ahead of the load, the engine catches up with it. A sink that is behind may lack only transactions
 * that change nothing, so it is compared as it is, and again after its leader has had time to catch up.
 */
async function verifyOne(job: Job, engine: Engine, destination: Destination, signal: AbortSignal): Promise<Verdict[]> {
  const aheadAt = async (view: SinkView): Promise<Checkpoint | undefined> => {
    const checkpoint = await upgradeCheckpoint(view.checkpoint, job, signal);
    const isOfJob = checkpoint && job.views.some((own) => isListedIn(checkpoint, own));
    return isOfJob && !engine.isPast(checkpoint) ? checkpoint : undefined;
  };
  for (let hasWaited = false; ; hasWaited = true) {
    const [verdicts, isFinal] = await viewing(destination, signal, async (view) => {
      const place = await aheadAt(view);
      // A tick that changes no row commits nothing, so a sink's clock may be behind.
      if (place && (!engine.hasReached(place) || engine.readers.some(({ feed }) => feed.isClock))) {
        await engine.follow();
        await engine.replayTo(place);
      }
      const found: Verdict[] = [];
      for (const table of destination.tables) found.push(await compare(engine, table, view));
      return [found, place !== undefined || !(view.hasLeader || view.flinkRun)] as const;
    });
    if (isFinal || hasWaited || verdicts.every(({ differences }) => differences === 0)) return verdicts;
    await waitForLeader(destination, signal, async (view) => (await aheadAt(view)) !== undefined);
  }
}

async function waitForLeader(
  destination: Destination,
  signal: AbortSignal,
  hasArrived: (view: SinkView) => Promise<boolean>,
): Promise<void> {
  let [sequence, since] = [-1, 0];
  for (; ; await systemClock.sleep(POLL_MS, signal)) {
    const [arrived, now] = await viewing(
      destination,
      signal,
      async (view) => [await hasArrived(view), view.checkpoint?.sequence ?? 0] as const,
    );
    if (now !== sequence) [sequence, since] = [now, systemClock.now()];
    if (arrived || systemClock.now() - since > SETTLED_MS) return;
  }
}

async function compare(engine: Engine, table: Table, view: SinkView): Promise<Verdict> {
  const result = engine.dataflow.resultOf(table);
  const examples: Difference[] = [];
  let differences = 0;
  const note = (difference: Difference): void => {
    if (differences++ < MAX_EXAMPLES) examples.push(difference);
  };
  for await (const strays of compareSink(() => engine.pause(), result, view.scan(table))) {
    for (const { row } of strays) note({ key: namedKeyOf(table, result.rows.keyOf(row)), kind: 'extra' });
  }
  for (let writes; (writes = result.rows.takeWrites(1000)); await engine.pause()) {
    for (const { key, heldCopies } of writes)
      note({ key: namedKeyOf(table, key), kind: heldCopies === undefined ? 'different' : 'missing' });
  }
  result.failures.rewrite();
  for (let writes; (writes = result.failures.takeWrites(1000)); await engine.pause()) {
    for (const { problem } of writes) if (problem) note({ key: problem.key, kind: 'failed', cause: problem.cause });
  }
  return { table, differences, examples, writer: view.flinkRun ? 'flink' : view.hasLeader ? 'daemon' : 'none' };
}
