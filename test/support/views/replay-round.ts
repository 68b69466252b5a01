// Runs a round's views in this process, on the facts and the binlog of `record-round.ts`. A new binder or engine changes
// this file, and no recording.
import { resultColumns } from '../../../src/connectors/mysql/views/result-columns.ts';
import { Collations } from '../../../src/connectors/mysql/views/collations.ts';
import { sessionSettingsOf } from '../../../src/connectors/mysql/views/settings.ts';
import { DEFAULT_PAGE_BYTES } from '../../../src/connectors/mysql/views/table-definition.ts';
import { Collation, type CollationFacts } from '../../../src/functions/mysql/collation.ts';
import { UnreadCollation } from '../../../src/functions/mysql/session.ts';
import { outputOf } from '../../../src/jobs/views/resolve-view.ts';
import { finish } from '../../../src/operators/operator.ts';
import { Dataflow } from '../../../src/runtime/engine/dataflow.ts';
import { JobMetrics } from '../../../src/runtime/metrics.ts';
import { MemoryBackend } from '../../../src/state/memory-backend.ts';
import { StateStore } from '../../../src/state/state-store.ts';
import { JobError } from '../../../src/support/errors.ts';
import { TimeZone } from '../../../src/types/time-zone.ts';
import { planFor } from '../planned.ts';
import { textOfValue } from '../replay/cells.ts';
import { changesIn, DATABASE, RecordedTables } from '../replay/replay-tables.ts';
import { OfflineViews } from './bind.ts';
import { differences, type Outcome } from './oracle.ts';

class Replay {
  readonly #collations = new Map<string, Collation>();
  readonly #session;
  readonly #recorded: RecordedTables;
  readonly #changes = new Map();

  constructor(
    facts,
    private readonly readCollation: (name: string) => CollationFacts | Promise<CollationFacts>,
  ) {
    const { name, rules } = facts.zone;
    const session = new Collations().sessionOf(
      { ...sessionSettingsOf(facts.variables, facts.defaultCollations), calendarNames: facts.calendarNames },
      rules ? TimeZone.ofRules(name, rules) : TimeZone.named(name),
    );
    this.#session = { ...session, collationNamed: (own) => this.#collations.get(own) ?? session.collationNamed(own) };
    this.#recorded = new RecordedTables(facts);
  }

  /** `columns` are those that the server announces for the query. */
  async plan(query: string, columns) {
    for (;;) {
      try {
        return { plan: await this.#plan(query, columns) };
      } catch (error) {
        if (error instanceof JobError) return { refusal: error.message };
        if (!(error instanceof UnreadCollation)) throw new Error(`${query}: ${error.message}`, { cause: error });
        this.#collations.set(error.collation, new Collation(await this.readCollation(error.collation)));
      }
    }
  }

  /** Gives the view's rows and listed keys after each binlog. */
  run(plan, binlogs: readonly string[]): Outcome[] {
    const dataflow = new Dataflow(plan, new StateStore(new MemoryBackend()), new JobMetrics());
    const [result] = dataflow.results;
    const types = result.table.columns.map(({ type }) => type);
    const { zone } = this.#session;
    const projections = plan.sources.map(
      (source) => this.#recorded.readerOf(source.table.name.text, { sources: [{ ...source, zone }] }).projections[0],
    );
    const held = new Map();
    const listed = new Map();
    finish(dataflow.pushConstants());
    return binlogs.map((binlog) => {
      for (const { table, project } of projections) {
        const own = this.#decoded(binlog).filter((change) => change.table === table.name.text);
        finish(
          dataflow.push(
            table,
            own.map(({ row, weight }) => ({ row: project(row), weight })),
          ),
        );
      }
      finish(dataflow.flush());
      for (const { key, row, copies } of result.rows.takeWrites(Infinity) ?? [])
        held.set(key, Array(copies).fill(row.map((value, i) => textOfValue(value, types[i], zone))));
      for (const { id, problem } of result.failures.takeWrites(Infinity) ?? []) listed.set(id, problem);
      return { rows: [...held.values()].flat(), listed: [...listed.values()].filter(Boolean) };
    });
  }

  /** For each column of text, this gives a function under which all spellings of equal texts are the same. */
  async spellingsOf(plan) {
    const names = plan.sinks[0].table.columns.map(({ type }) => type.detail?.collation);
    for (const name of names.filter((own) => own && !this.#collations.has(own)))
      this.#collations.set(name, new Collation(await this.readCollation(name)));
    return names.map((name) => name && ((text) => this.#collations.get(name).keyOf(text)));
  }

  /** The plan goes through its stored form, as it does when a job resumes. */
  async #plan(query, announced) {
    const offline = new OfflineViews(this.#recorded.schemas, this.#session);
    const [bound] = offline.bind({ v: query });
    const { fields, uniqueKey } = bound.node;
    const columns = await resultColumns({ describe: async () => announced }, bound.view, query, fields);
    const shape = { name: 'v', at: 0, columns, uniqueKey, pageBytes: DEFAULT_PAGE_BYTES };
    return planFor(offline.together([bound], [outputOf(shape, DATABASE)]));
  }

  #decoded(binlog) {
    if (!this.#changes.has(binlog)) {
      const readers = this.#recorded.schemas.map(({ name }) => this.#recorded.readerOf(name));
      this.#changes.set(binlog, [...changesIn(binlog, readers)]);
    }
    return this.#changes.get(binlog);
  }
}

/**
 * Gives an entry for each view that the server answers in the first phase. It has binfold's `refusal`, or else the
 * `outcomes` of the phases, and a function for the `differencesOf` any outcome from the server's answer in a phase.
 */
export async function replayRound({ round, facts, phases }, readCollation) {
  const replay = new Replay(facts, readCollation);
  const entries = [];
  for (const [index, view] of round.views.entries()) {
    if (!facts.columns[index] || !phases[0].answers[index]) continue;
    const { plan, refusal } = await replay.plan(view.query, facts.columns[index]);
    const spellings = plan && view.picksSpelling ? await replay.spellingsOf(plan) : [];
    // Changed rows can make the query fail on the server.
    const binlogs = phases.filter(({ answers }) => answers[index]).map(({ binlog }) => binlog);
    entries.push({
      view,
      refusal,
      outcomes: plan ? replay.run(plan, binlogs) : [],
      differencesOf: (outcome, phase) => differences(view, phases[phase].answers[index], outcome, spellings),
    });
  }
  return entries;
}
