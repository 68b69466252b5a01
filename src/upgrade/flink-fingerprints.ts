// How earlier releases fingerprinted a job in Flink's SQL. They took a function's whole file for its code.
import { type BoundJob, type BoundSink, queryOf, sourcesOf } from '../planner/bind/bind-job.ts';
import type { Table, UsedFunction } from '../planner/plan.ts';
import { present } from '../support/errors.ts';
import { hadOtherTies } from './corrected-answers.ts';
import { type EarlierJob, type EarlierView, fingerprintAsBefore, SINK_FINGERPRINT_LENGTH } from './earlier-job.ts';

/** Holds what decides the answer of one sink, or of a whole job. */
export interface AnswerParts {
  readonly spelling: unknown;
  readonly connections: readonly string[];
  readonly functions: readonly UsedFunction[];
  readonly settings: readonly unknown[];
}

export interface FlinkJobParts {
  readonly views: readonly (Pick<EarlierView, 'name' | 'fingerprint' | 'textDigest'> & { readonly sink: BoundSink })[];
  readonly whole: AnswerParts;
  /** There is one for each view. */
  readonly parts: readonly AnswerParts[];
  readonly isDivisible: boolean;
  readonly idOf: (source: Table) => string;
  readonly bindWithoutTieBreaks: () => BoundJob;
}

export function earlierFlinkJob({
  views,
  whole,
  parts,
  isDivisible,
  idOf,
  bindWithoutTieBreaks,
}: FlinkJobParts): EarlierJob {
  return {
    fingerprint: fingerprintOf(whole),
    bindAsFormatOne: bindWithoutTieBreaks,
    views: views.map(({ name, fingerprint, textDigest, sink }, i) => {
      // A load corrects the ties, but only a divisible job is sure to lose nothing by one.
      const isCorrected = isDivisible && hadOtherTies(queryOf(sink));
      const earlierFingerprint = isCorrected
        ? undefined
        : fingerprintOf(present(parts[i])).slice(0, SINK_FINGERPRINT_LENGTH);
      return { name, fingerprint, textDigest, earlierFingerprint, sourceIds: sourcesOf([sink]).map(idOf) };
    }),
  };
}

export function codeAsBefore(functions: readonly UsedFunction[]): string[] {
  return [...new Set(functions.flatMap(({ name, fileDigest }) => (fileDigest ? `${name} ${fileDigest}` : [])))];
}

function fingerprintOf({ spelling, connections, functions, settings }: AnswerParts): string {
  return fingerprintAsBefore([spelling, connections, codeAsBefore(functions), ...settings]);
}
