// The engine makes and reads millions of short texts. For those, these beat V8's own ways.

/**
 * This is `text.charCodeAt(index)`. V8 holds strings in many forms, and where one place meets several, it would look
 * the method up again for each character.
 */
// eslint-disable-next-line @typescript-eslint/unbound-method -- It is called with the text as its receiver.
export const unitAt = Function.prototype.call.bind(String.prototype.charCodeAt) as (
  text: string,
  index: number,
) => number;

const MOST_SHORT_UNITS = 24;
/** V8 keeps a longer sum of texts as a tree. */
const MOST_SPLIT = 1e12 - 1;

const UNITS = Array.from({ length: MOST_SHORT_UNITS + 1 }, (_, length) => Array.from({ length }, () => 0));
const THREE_DIGITS = Array.from({ length: 1000 }, (_, value) => String(value).padStart(3, '0'));

/** Lends an array for the UTF-16 units of a text, unless that is too long. `textOfUnits` must follow at once. */
export function unitsFor(length: number): number[] | undefined {
  return length <= MOST_SHORT_UNITS ? UNITS[length] : undefined;
}

export function textOfUnits(units: number[]): string {
  // A single character needs no new text.
  return units.length === 1 ? String.fromCharCode(units[0] ?? 0) : String.fromCharCode(...units);
}

/** This is `String(whole)`, whose cache would keep each result alive through two collections. */
export function textOfWhole(whole: number | bigint): string {
  if (typeof whole === 'bigint' || whole < 1000 || whole > MOST_SPLIT) return String(whole);
  const thousands = Math.floor(whole / 1000);
  return textOfWhole(thousands) + (THREE_DIGITS[whole - thousands * 1000] ?? '');
}
