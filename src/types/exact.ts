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
  if (typeof value === 'number') return value - highPart(value, unit) * unit + 0;
  const rest = Number(value % BigInt(unit));
  return rest < 0 ? rest + unit : rest;
}

/** Gives the `high` of `joinExact`. `unit` is 1 or even, so that its multiples are exact just past the safe range too. */
export function highPart(value: Exact, unit: number): number {
  if (typeof value === 'bigint') return Number((value - BigInt(lowPart(value, unit))) / BigInt(unit));
  // A division is much quicker than `%`, but may round up to the next whole number.
  const high = Math.floor(value / unit);
  return high * unit > value ? high - 1 : high + 0;
}
