// The one encoding of keys and rows. Bytes sort as their values do, and no value's bytes start another's, so values in
// a row sort column by column. All numbers here are part of the state format.

/** No other value starts with either byte, also when it is inverted for a descending order. */
export const NULL_FIRST = 0x00;
export const NULL_LAST = 0xff;

/** The first byte of an exact number. A safe integer has up to seven more, and a bigint has its length before them. */
export const Whole = { hugeNegative: 0x01, zero: 0x09, mostInline: 0xf6, hugePositive: 0xfe } as const;

/** The first byte of a double, of a binary string and of FALSE. */
export const PRESENT = 0x01;

/** A text is UTF-8 up to `END`. A byte up to `ESCAPE` follows an `ESCAPE`. */
export const END = 0x01;
export const ESCAPE = 0x02;
/** Each surrogate takes three bytes from this one on, since UTF-8 has no place for one that stands alone. */
export const SURROGATE = 0xf0;

/** The first byte of a value whose type is not known: a member of a collection, or a key of a `MapView`. */
export const Kind = {
  null: 2,
  false: 3,
  true: 4,
  leastDouble: 5,
  number: 6,
  greatestDouble: 7,
  list: 8,
  map: 9,
  bytes: 10,
  decimal: 11,
  date: 12,
  time: 13,
  datetime: 14,
  instant: 15,
  reversed: 16,
  text: 17,
} as const;

/** This follows the whole part of a `Kind.number`. */
export const Rest = { bigint: 0, none: 1, fraction: 2 } as const;
