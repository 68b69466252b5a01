import type { Bytes } from '../../support/bytes.ts';
import type { Tuple } from '../../types/datum.ts';
import type { GroupAggregate } from './group-aggregate.ts';

/** The groups of a GROUP BY further down, for a step that reads them there and so need not store its input. */
export interface LentGroups {
  /** That step is built later than its borrower. */
  readonly source: () => GroupAggregate;
  /** Takes a group's row through the steps in between, which may leave it out. */
  readonly derive: (group: Tuple) => Tuple | undefined;
}

/** After the GROUP BY's flush, this gives the row that the borrower last got for a group. */
export function lentRowOf({ source, derive }: LentGroups, key: Bytes): Tuple | undefined {
  const group = source().rowOf(key);
  return group && derive(group);
}
