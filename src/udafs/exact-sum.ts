/**
 * A sum of doubles with no rounding until it is read: `mantissa` × 2^`exponent`. A plain running sum would keep the
 * rounding errors of rows that have since been deleted.
 */
export interface ExactSum {
  mantissa: bigint;
  exponent: number;
  /** How many NaNs, positive and negative infinities. */
  specials: [number, number, number];
}

const bits = new DataView(new ArrayBuffer(8));

export function emptySum(): ExactSum {
  return { mantissa: 0n, exponent: 0, specials: [0, 0, 0] };
}

/** A finite double as mantissa and exponent. */
function splitDouble(value: number): [bigint, number] {
  if (Number.isSafeInteger(value)) return [BigInt(value), 0];
  bits.setFloat64(0, value);
  const biased = (bits.getUint16(0) >> 4) & 0x7ff;
  const magnitude = BigInt.asUintN(52, bits.getBigUint64(0)) | (biased === 0 ? 0n : 1n << 52n);
  return [value < 0 ? -magnitude : magnitude, Math.max(biased, 1) - 1075];
}

export function addDouble(sum: ExactSum, value: number, weight: number): void {
  if (Number.isFinite(value)) {
    const [mantissa, exponent] = splitDouble(value);
    addScaled(sum, mantissa * BigInt(weight), exponent);
  } else sum.specials[Number.isNaN(value) ? 0 : value > 0 ? 1 : 2] += weight;
}

function addScaled(sum: ExactSum, mantissa: bigint, exponent: number): void {
  const lowest = Math.min(sum.exponent, exponent);
  sum.mantissa = (sum.mantissa << BigInt(sum.exponent - lowest)) + (mantissa << BigInt(exponent - lowest));
  sum.exponent = lowest;
}

export function addSum(sum: ExactSum, other: ExactSum): void {
  addScaled(sum, other.mantissa, other.exponent);
  for (const kind of [0, 1, 2] as const) sum.specials[kind] += other.specials[kind];
}

export function roundSum({ mantissa, exponent, specials: [nans, above, below] }: ExactSum): number {
  if (nans + above + below > 0) return (nans ? NaN : 0) + (above ? Infinity : 0) - (below ? Infinity : 0);
  const magnitude = mantissa < 0n ? -mantissa : mantissa;
  // Number() overflows past 1024 bits, so keep the top hundred or so, and one low bit for all that was dropped.
  const dropped = Math.max(magnitude.toString(16).length * 4 - 100, 0);
  const top = (magnitude >> BigInt(dropped)) | (BigInt.asUintN(dropped, magnitude) === 0n ? 0n : 1n);
  const half = Math.trunc((exponent + dropped) / 2);
  return (mantissa < 0n ? -1 : 1) * Number(top) * 2 ** half * 2 ** (exponent + dropped - half);
}
