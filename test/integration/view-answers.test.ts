// Views go through the daemon into their tables, which must equal the live server's answers. They are refused and listed
// exactly as in `test/replay`, which holds those decisions. BINFOLD_RANDOM_MINUTES goes on with fresh seeds for that long.
import { isDeepStrictEqual } from 'node:util';
import { expect, test } from '@jest/globals';
import { Collations } from '../../src/connectors/mysql/views/collations.ts';
import { askServer } from '../support/replay/cells.ts';
import { useServer } from '../support/rig.ts';
import { viewsDefiner } from '../support/views/define.ts';
import { allowViews, mayAffectOtherRows, viewsFile } from '../support/views/oracle.ts';
import { collationReader, duringRound, recordRound } from '../support/views/record-round.ts';
import { replayRound } from '../support/views/replay-round.ts';
import { drawnRound, liveRounds } from '../support/views/rounds.ts';

const createRig = useServer();
const MINUTES = Number(process.env.BINFOLD_RANDOM_MINUTES ?? 0);
const EXPRESSIONS_IN_A_VIEW = 15;
const collations = new Collations();

/** Gives the views to create, each with the entries that it answers. Tables are slow to make, so expressions share some. */
function packed(entries) {
  const expressionOf = ({ view, outcomes }) =>
    outcomes.length > 1 && outcomes.every(({ listed }) => listed.length === 0)
      ? /^SELECT id, (.*) v FROM t$/s.exec(view.query)?.[1]
      : undefined;
  const views = entries
    .filter((entry) => !expressionOf(entry))
    .map((entry) => ({ query: entry.view.query, parts: [entry] }));
  for (const rest = entries.filter(expressionOf); rest.length > 0;) {
    const parts = rest.splice(0, EXPRESSIONS_IN_A_VIEW);
    views.push({ query: `SELECT id, ${parts.map((part, i) => `${expressionOf(part)} v${i}`)} FROM t`, parts });
  }
  return views.map((view, i) => ({ ...view, name: `view${i}` }));
}

/** Runs the daemon until it has caught up, and gives each entry with what its table holds. */
async function runOnce(sandbox, views) {
  const run = sandbox.binfold('run', 'views.sql', '--once');
  if ((await run.exitCode) !== 0) expect(run.output).toContain('could not be computed');
  const reader = await sandbox.connect();
  await reader.run('SET NAMES utf8mb4');
  const errors = await reader.rows('SELECT sink, row_key, cause FROM binfold_errors');
  const found = [];
  for (const { name, parts } of views) {
    const listed = errors.filter(([sink]) => sink.split('.').at(-1) === name).map(([, key, cause]) => ({ key, cause }));
    const { rows } = await askServer(reader, `SELECT * FROM ${name}`);
    const rowsOfPart = (i) => (parts.length > 1 ? rows.map((row) => [row[0], row[i + 1]]) : rows);
    found.push(...parts.map((entry, i) => ({ ...entry, stored: { rows: rowsOfPart(i), listed } })));
  }
  return found;
}

async function check(round) {
  const { sandbox } = await createRig({ job: '' });
  await allowViews(sandbox);
  const wrong = [];
  await duringRound(sandbox, round, async () => {
    const entries = await replayRound(await recordRound(sandbox, round), collationReader(sandbox.server, collations));
    const define = viewsDefiner({ server: sandbox.server.admin, database: sandbox.name });
    for (const { view, refusal } of entries)
      if (refusal) await expect(define(viewsFile({ v: view.query }))).rejects.toThrow(refusal);

    const views = packed(entries.filter(({ refusal }) => !refusal));
    expect(views).not.toEqual([]);
    sandbox.write('views.sql', viewsFile(Object.fromEntries(views.map(({ name, query }) => [name, query]))));
    await sandbox.admin.run('TRUNCATE t; TRUNCATE u');
    for (const [phase, statements] of round.phases.entries()) {
      await sandbox.admin.run(statements);
      for (const { view, outcomes, differencesOf, stored } of await runOnce(sandbox, views)) {
        const replayed = outcomes[phase];
        if (!replayed) continue; // The server has no answer in this phase.
        const allowed = mayAffectOtherRows(view, replayed)
          ? differencesOf(replayed, phase)
          : { missing: [], extra: [] };
        const found = { ...differencesOf(stored, phase), listed: stored.listed.length };
        if (!isDeepStrictEqual(found, { ...allowed, listed: replayed.listed.length }))
          wrong.push({ query: view.query, phase, ...found, cause: stored.listed[0]?.cause });
      }
    }
  });
  expect({ round: round.name, wrong }).toEqual({ round: round.name, wrong: [] });
}

const rounds = liveRounds(process.env.BINFOLD_MYSQL_VERSION ?? '8.4');

test.each(rounds.map((round) => [round.name, round]))('%s', (_, round) => check(round));

if (MINUTES > 0) {
  test(
    'fresh seeds',
    async () => {
      for (const end = Date.now() + MINUTES * 60_000; Date.now() < end;) await check(drawnRound(Date.now() % 1e9, 120));
    },
    (MINUTES + 5) * 60_000,
  );
}
