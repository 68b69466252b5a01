// The functions of Flink's SQL. MySQL's dialect and the planner use those in `common` too.
import type { Builtin } from './builtin.ts';
import { arithmetic } from './common/arithmetic.ts';
import { comparison } from './common/comparison.ts';
import { conditional } from './common/conditional.ts';
import { dayMarks } from './common/day-mark.ts';
import { logical } from './common/logical.ts';
import { byName } from './declaration.ts';
import { collection } from './flink/collection.ts';
import { encoding } from './flink/encoding.ts';
import { json } from './flink/json.ts';
import { math } from './flink/math.ts';
import { pattern } from './flink/pattern.ts';
import { string } from './flink/string.ts';
import { temporal } from './flink/temporal.ts';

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

export const SCALARS: ReadonlyMap<string, Builtin> = byName([...Object.values(SCALARS_BY_TOPIC).flat(), ...dayMarks]);
