import type { Builtin } from '../builtin.ts';
import { arithmetic } from './arithmetic.ts';
import { collection } from './collection.ts';
import { comparison } from './comparison.ts';
import { conditional } from './conditional.ts';
import { encoding } from './encoding.ts';
import { json } from './json.ts';
import { logical } from './logical.ts';
import { math } from './math.ts';
import { pattern } from './pattern.ts';
import { string } from './string.ts';
import { temporal } from './temporal.ts';

export const SCALARS_BY_TOPIC: Readonly<Record<string, readonly Builtin[]>> = {
  Comparison: comparison,
  Logic: logical,
  Conditions: conditional,
  Arithmetic: [...arithmetic, ...math],
  Text: string,
  Patterns: pattern,
  'Encodings and hashes': encoding,
  'Dates and times': temporal,
  Collections: collection,
  JSON: json,
};

export const SCALARS: ReadonlyMap<string, Builtin> = new Map(
  Object.values(SCALARS_BY_TOPIC).flatMap((topic) =>
    topic.flatMap((entry) => entry.names.map((name) => [name, entry])),
  ),
);
