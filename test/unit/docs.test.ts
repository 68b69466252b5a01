import { afterAll, beforeAll, expect, test } from '@jest/globals';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { Child, ROOT } from '../../scripts/lib/child.ts';
import { referencePages } from '../../scripts/lib/reference.ts';
import { DIFFERENCES } from '../conformance/differences.ts';
import { runWith } from '../support/folder.ts';

const read = (page) => readFileSync(join(ROOT, page), 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const blocks = (language) =>
  PAGES.flatMap((page) =>
    [...read(page).matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, 'g'))].map(([, code], i) => ({
      page,
      number: i + 1,
      code,
    })),
  );
const tool = (name, ...args) => new Child([join(ROOT, 'node_modules/.bin', name), ...args], { cwd: project });

/** A user's project, with the built package installed. */
const project = mkdtempSync(join(tmpdir(), 'binfold-'));
beforeAll(() => {
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules/binfold'));
  symlinkSync(join(ROOT, 'node_modules/@types'), join(project, 'node_modules/@types'));
  for (const [i, { code }] of blocks('ts').entries()) writeFileSync(join(project, `block${i}.mts`), code);
});
afterAll(() => rmSync(project, { recursive: true }));

test.each(blocks('ts').map((block, i) => ({ ...block, i })))(
  'TypeScript example $number of $page runs',
  async ({ i }) => {
    const child = tool('tsx', `block${i}.mts`);
    expect({ code: await child.exitCode, output: child.output }).toEqual({ code: 0, output: '' });
  },
);

test('the examples compile, and a function that disagrees with its SQL signature does not', async () => {
  const wrong = [
    "defineScalar({ args: ['BIGINT NOT NULL'], returns: 'INT', eval: (n) => n });",
    "defineScalar({ args: ['STRING'], returns: 'INT', eval: (text) => text.length });",
    "defineScalar({ args: ['INT'], returns: 'INT', eval: (a: number | null, b: number) => b });",
    "defineTable({ args: [], returns: 'ROW<a INT, b STRING>', eval: () => [[1, 2]] });",
    "defineAggregate({ args: ['INT'], returns: 'STRING', createAccumulator: () => ({ n: 0 }), accumulate() {}, getValue: (acc) => acc.n });",
  ];
  writeFileSync(
    join(project, 'wrong.mts'),
    ["import { defineAggregate, defineScalar, defineTable } from 'binfold';", ...wrong].join('\n'),
  );
  const child = tool(
    'tsc',
    '--noEmit',
    '--strict',
    '--skipLibCheck',
    '--module',
    'nodenext',
    '--types',
    'node',
    ...readdirSync(project).filter((name) => name.endsWith('.mts')),
  );
  await child.exitCode;
  expect([...new Set(child.output.match(/^\S+\(\d+/gm))]).toEqual(wrong.map((_, i) => `wrong.mts(${i + 2}`));
});

test.each(blocks('sql'))('SQL example $number of $page is a valid job', async ({ code }) => {
  // A lone INSERT is over the tables of the main job.
  const tables = code.startsWith('INSERT') ? read('examples/electric/job.sql').replace(/^INSERT[^]*/m, '') : '';
  expect(await runWith({ 'job.sql': tables + code }, ['validate', 'job.sql', '--offline'])).toMatchObject({ code: 0 });
});

test.each(Object.entries(referencePages()))('%s is up to date (npm run reference)', (name, text) => {
  expect(read(`docs/${name}`)).toBe(text);
});

test('every difference from Flink has its reason in the docs', () => {
  for (const reason of Object.keys(DIFFERENCES)) expect(read('docs/coming-from-flink.md')).toContain(reason);
});

test('every message under Troubleshooting is one that binfold gives', () => {
  const files = readdirSync(join(ROOT, 'src'), { recursive: true }).filter((name) => name.endsWith('.ts'));
  const source = files.map((name) => read(`src/${name}`)).join('');
  const messages = [...read('docs/troubleshooting.md').matchAll(/^\| `(.*?)`/gm)].flatMap(([, text]) =>
    text.split('…'),
  );
  expect(messages.length).toBeGreaterThan(10);
  expect(messages.filter((part) => !source.includes(part.trim()))).toEqual([]);
});

test.each(PAGES)('the links of %s lead somewhere', (page) => {
  const targets = [...read(page).matchAll(/\]\(([\w./-]+)(#[\w-]+)?\)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(ROOT, dirname(page), target)))).toEqual([]);
});
