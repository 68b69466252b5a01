export type RankKind = 'ROW_NUMBER' | 'RANK' | 'DENSE_RANK';

export const NO_RANKS: readonly number[] = [];

/** Gives the ranks that are shown, and then those that only the next row needs. RANK counts peers too. */
export function carriedRanks(shown: readonly RankKind[]): readonly RankKind[] {
  return shown.includes('RANK') ? [...shown, 'ROW_NUMBER'] : shown;
}

/** Gives a row's ranks from those of the row before it. `kinds` come from `carriedRanks`. */
export function ranksAfter(
  kinds: readonly RankKind[],
  previous: readonly number[] | undefined,
  isPeer: boolean,
): number[] {
  return kinds.map((kind, i) => {
    const before = previous?.[i] ?? 0;
    if (kind === 'ROW_NUMBER') return before + 1;
    return isPeer ? before : (kind === 'RANK' ? (previous?.at(-1) ?? 0) : before) + 1;
  });
}
