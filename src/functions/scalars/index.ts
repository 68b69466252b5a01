import type { Builtin } from '../builtin.ts';
import { arithmetic } from './arithmetic.ts';
import { comparison } from './comparison.ts';
import { logical } from './logical.ts';
import { string } from './string.ts';
import { temporal } from './temporal.ts';

export const SCALARS_BY_TOPIC: Readonly<Record<string, readonly Builtin[]>> = {
  Comparison: comparison,
  Logical: logical,
  Arithmetic: arithmetic,
  String: string,
  Temporal: temporal,
};

export const SCALARS: ReadonlyMap<string, Builtin> = new Map(
  Object.values(SCALARS_BY_TOPIC).flatMap((topic) =>
    topic.flatMap((entry) => entry.names.map((name) => [name, entry])),
  ),
);
