/** A whole number of any size. It is a bigint only beyond the safe range, so `===` and `<` compare any two. */
export type Exact = number | bigint;

export const MOST_SAFE = Number.MAX_SAFE_INTEGER;

export function exactOf(value: bigint): Exact {
  const near = Number(value);
  return Math.abs(near) <= MOST_SAFE ? near : value;
}

/** Gives `high * unit + low`, where `low` is from 0 up to `unit`. */
export function joinExact(high: number, unit: number, low: number): Exact {
  const product = high * unit;
  return Math.abs(product) <= MOST_SAFE - unit ? product + low : exactOf(BigInt(high) * BigInt(unit) + BigInt(low));
}

/** Gives the `low` of `joinExact`. */
export function lowPart(value: Exact, unit: number): number {
  const rest = typeof value === 'number' ? value % unit : Number(value % BigInt(unit));
  return rest < 0 ? rest + unit : rest + 0;
}

/** Gives the `high` of `joinExact`. */
export function highPart(value: Exact, unit: number): number {
  if (typeof value === 'bigint') return Number((value - BigInt(lowPart(value, unit))) / BigInt(unit));
  const rest = value % unit;
  return (value - rest) / unit - (rest < 0 ? 1 : 0);
}
