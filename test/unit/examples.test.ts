import { expect, test } from '@jest/globals';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Average } from '../../examples/average/functions.ts';
import { CountUdaf } from '../../examples/count/functions.ts';
import { Top2 } from '../../examples/top2/functions.ts';
import { BINFOLD, Child, ROOT } from '../../scripts/lib/child.ts';
import { checkAggregate } from '../../src/testing.ts';

// The main job needs MySQL, and has tests of its own.
const EXAMPLES = readdirSync(join(ROOT, 'examples')).filter(
  (name) => !['electric', 'deploy', 'archive'].includes(name),
);

test.each(EXAMPLES)('%s gives its expected output', async (name) => {
  const cwd = join(ROOT, 'examples', name);
  const functions = existsSync(join(cwd, 'functions.ts')) ? ['--functions', 'functions.ts'] : [];
  const { stdout } = await new Child([...BINFOLD, 'debug', 'job.sql', ...functions], { cwd }).succeeded();
  expect(stdout).toBe(readFileSync(join(cwd, 'expected.txt'), 'utf8'));
});

test.each(Object.entries({ Average, CountUdaf, Top2 }))('%s keeps the laws', (_, aggregate) => {
  expect(() => checkAggregate(aggregate)).not.toThrow();
});
