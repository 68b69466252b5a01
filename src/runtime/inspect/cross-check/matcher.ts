// Pairs rows that differ only within the leeway of each column.
import type { ServerSnapshot, Weigh } from '../../../connectors/server-snapshot.ts';
import type { Table } from '../../../planner/plan.ts';
import { present } from '../../../support/errors.ts';
import { encodeKey } from '../../../types/key.ts';
import { isApproximate, isBinary, isNumeric, isText, type SqlType } from '../../../types/sql-type.ts';
import type { Row, Value } from '../../../types/value.ts';
import type { Leeway } from './freedom.ts';
import { STABLE_DIGITS, type Matcher } from './surplus.ts';

/** A list that is cut ends before the character that does not fit. */
const LONGEST_CHARACTER_BYTES = 4;

export async function matcherFor(table: Table, leeways: readonly Leeway[], snapshot: ServerSnapshot): Promise<Matcher> {
  const weighers = await snapshot.weighersFor(table);
  const columns = table.columns.map(({ type }, i) => {
    const leeway = present(leeways[i]);
    const isMeasured = leeway.kind !== 'any' && (isApproximate(type) || (isNumeric(type) && leeway.slack > 0));
    const keyOf = isMeasured ? () => 0 : keyWithin(leeway, type, weighers[i], snapshot.longestListBytes);
    return { keyOf, slack: isMeasured ? leeway.slack : undefined, ignoresNull: leeway.kind === 'any' };
  });
  return {
    keyOf: (row) =>
      encodeKey(
        columns.map(({ keyOf, ignoresNull }, i) => (row[i] === null && !ignoresNull ? null : keyOf(row[i] ?? null))),
      ),
    areClose: (a, b) => columns.every(({ slack }, i) => slack === undefined || isWithin(slack, a, b, i)),
  };
}

/** Returns a function that gives equal results for the values between which `leeway` lets the server choose. */
function keyWithin(
  { kind }: Leeway,
  type: SqlType,
  weigh: Weigh | undefined,
  longestListBytes: number,
): (value: Value) => Value {
  if (kind === 'any' || (kind === 'spelling' && type.detail?.subtype === 'json')) return () => 0;
  if (kind === 'spelling' && weigh) return (text) => weigh(text as string);
  // The fields of a ROW share one leeway, so a number may have that of a list.
  if (kind !== 'order' || !(isText(type) || isBinary(type))) return (value) => value;
  return (list) => {
    const bytes = Buffer.from(list as string);
    // If a list was cut short, the elements that it kept depend on their order.
    if (type.detail?.subtype !== 'json' && bytes.length > longestListBytes - LONGEST_CHARACTER_BYTES) return 0;
    // An element may hold the separator, so the characters are compared.
    return weigh ? Array.from(list as string, (character) => weigh(character)).sort() : bytes.sort();
  };
}

function isWithin(slack: number, a: Row, b: Row, index: number): boolean {
  const [first = 0, second = 0] = [a, b].map((row) => Number(row[index]));
  return Math.abs(first - second) <= slack + Math.max(Math.abs(first), Math.abs(second)) * 10 ** (1 - STABLE_DIGITS);
}
