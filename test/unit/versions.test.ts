import { expect, test } from '@jest/globals';
import { FunctionRegistry } from '../../src/functions/registry.ts';
import { versionOfViews } from '../../src/jobs/find-version.ts';
import { differingSinks } from '../../src/runtime/version.ts';
import { waitForVersion } from '../../src/runtime/wait.ts';

const BASE = 'CREATE MATERIALIZED VIEW base AS SELECT id FROM t;';
const TOP = 'CREATE MATERIALIZED VIEW top AS SELECT MAX(id) FROM base;';
const LONE = "CREATE MATERIALIZED VIEW lone AS SELECT 'a';";
const FILE = BASE + TOP + LONE;

const versionOf = (text, database = 'shop') => versionOfViews({ text, registry: new FunctionRegistry() }, database);

test.each([
  ['comments, layout and order', `${LONE} -- Moved.\n${BASE.replace(' FROM', '\n  FROM')} ${TOP}`, []],
  ['a literal', FILE.replace("'a'", "'A'"), ['lone']],
  ['a view that another reads', FILE.replace('FROM t', 'FROM u'), ['base', 'top']],
  ['a view that is removed', BASE + TOP, ['lone']],
  ['a setting', `SET 'table.local-time-zone' = '+09:00'; ${FILE}`, ['base', 'top', 'lone']],
])('an edit of %s', (_, text, differing) => {
  expect(differingSinks(versionOf(text), versionOf(FILE))).toEqual(differing);
});

test('the same text over another database is another version', () => {
  expect(differingSinks(versionOf(LONE, 'staging'), versionOf(LONE))).toEqual(['lone']);
});

test('the answer of a release without versions does not end a wait', async () => {
  const requests = { ask: async () => "A request's kind is 'wait' or 'status'." };
  const wish = { version: versionOf(FILE), sink: undefined, seconds: 0.05 };
  await expect(waitForVersion(requests, wish, new AbortController().signal)).rejects.toThrow(/another release/);
});
