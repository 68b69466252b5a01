// One committed state of a server that can answer the views' queries itself, for holding binfold's answers against its own.
import type { PlanNode, Table } from '../planner/plan.ts';
import type { Row } from '../types/value.ts';
import type { Feed } from './source.ts';

/** Gives equal text for texts that a collation takes for equal. */
export type Weigh = (text: string) => string;

/** The server cannot say what a view's answer is. The message says why. */
export class NoAnswerError extends Error {}

export interface ServerSnapshot {
  /** It can only be loaded, and gives the same rows each time. */
  readonly feed: Feed;
  /** The server cuts the result of GROUP_CONCAT at this length. */
  readonly longestListBytes: number;
  /** It may throw NoAnswerError. */
  answerFor(sink: Table): AsyncIterable<{ readonly items: readonly Row[] }>;
  /** There is one for each column that has a collation. */
  weighersFor(sink: Table): Promise<(Weigh | undefined)[]>;
  /** Returns a reason where the server could not be given the very settings on which this view depends. */
  doubtAbout(view: PlanNode): string | undefined;
}
