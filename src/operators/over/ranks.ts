import type { Row } from '../../types/value.ts';
import { arePeers, type EmittedRow, type Place } from './partitions.ts';

export type RankKind = 'ROW_NUMBER' | 'RANK' | 'DENSE_RANK';
export type Ranks = Readonly<Record<RankKind, number>>;

export interface RankedRow extends EmittedRow {
  ranks: Ranks;
}

export const NO_RANKS: Ranks = { ROW_NUMBER: 0, RANK: 0, DENSE_RANK: 0 };

/** The ranks of the row at `place`, which comes right after `previous`. */
export function ranksAfter(previous: readonly [Place, { ranks: Ranks }] | undefined, place: Place): Ranks {
  const ranks = previous?.[1].ranks ?? NO_RANKS;
  const number = ranks.ROW_NUMBER + 1;
  return previous && arePeers(previous[0], place)
    ? { ...ranks, ROW_NUMBER: number }
    : { ROW_NUMBER: number, RANK: number, DENSE_RANK: ranks.DENSE_RANK + 1 };
}

export function withRanks({ row, ranks }: RankedRow, kinds: readonly RankKind[]): Row {
  return row.concat(kinds.map((kind) => BigInt(ranks[kind])));
}
