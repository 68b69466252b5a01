// What the soaks share: their flags, their seeded choices and the tally that they print.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { Random } from '../../src/support/random.ts';

const { values } = parseArgs({
  options: { minutes: { type: 'string', default: '20' }, seed: { type: 'string', default: String(randomInt(1e9)) } },
});

export const minutes = Number(values.minutes);
export const random = new Random(Number(values.seed));
export const counts = new Map<string, number>();

export function count(what: string): void {
  counts.set(what, (counts.get(what) ?? 0) + 1);
}
