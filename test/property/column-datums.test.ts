// MySQL's columns are read as datums by short cuts, which must agree with the boxed values and their casts.
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { Charsets } from '../../src/connectors/mysql/values/charsets.ts';
import { codecOf } from '../../src/connectors/mysql/values/column-codec.ts';
import { onDatums, readingCast } from '../../src/connectors/mysql/values/reading.ts';
import { boxer, unboxer } from '../../src/types/datum.ts';
import { Decimal } from '../../src/types/decimal.ts';
import { exactOf } from '../../src/types/exact.ts';
import * as sql from '../../src/types/sql-type.ts';
import { TimeZone } from '../../src/types/time-zone.ts';

const ZONE = TimeZone.named('America/New_York');
const EDGES = [0n, 2n ** 7n, 2n ** 15n, 2n ** 31n, 2n ** 53n, 2n ** 63n, 10n ** 4n, 10n ** 14n, 10n ** 16n];

const columnOf = (fullType) => ({ fullType, dataType: /^\w+/.exec(fullType)[0], charset: null });
const codecFor = (fullType) => codecOf(columnOf(fullType), new Charsets());
const whole = (decode, bytes) => decode(bytes, 0, bytes.length);

/** Gives whole numbers from `min` to `max`, mostly next to a limit of some type. */
function digits(min, max) {
  const nearEdge = fc
    .tuple(fc.constantFrom(...EDGES), fc.bigInt(-2n, 2n), fc.constantFrom(1n, -1n))
    .map(([edge, distance, sign]) => sign * (edge + distance));
  return fc.oneof(nearEdge, nearEdge, fc.bigInt(min, max)).filter((value) => value >= min && value <= max);
}

/** Packs a decimal(27, 9), whose groups all have nine digits. */
function packedDecimal(unscaled) {
  const size = unscaled < 0n ? -unscaled : unscaled;
  const bytes = Buffer.alloc(12);
  for (const [i, unit] of [10n ** 18n, 10n ** 9n, 1n].entries())
    bytes.writeUInt32BE(Number((size / unit) % 10n ** 9n), 4 * i);
  bytes[0] ^= 0x80;
  return unscaled < 0n ? bytes.map((byte) => ~byte) : bytes;
}

function int64(value) {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, value));
  return bytes;
}

const EXACT_COLUMNS = [
  ['bigint', 0, digits(-(2n ** 63n), 2n ** 63n - 1n), int64],
  ['bigint unsigned', 0, digits(0n, 2n ** 64n - 1n), int64],
  ['decimal(27,9)', 9, digits(1n - 10n ** 27n, 10n ** 27n - 1n), packedDecimal],
];

test.each(EXACT_COLUMNS)('a %s is a number exactly while that is safe', (fullType, scale, values, logged) => {
  const { fromText, fromBinlog } = codecFor(fullType);
  const check = (unscaled) => {
    expect(whole(fromText, Buffer.from(new Decimal(unscaled, scale).toString()))).toBe(exactOf(unscaled));
    expect(whole(fromBinlog, logged(unscaled))).toBe(exactOf(unscaled));
  };
  fc.assert(fc.property(values, check), { numRuns: 500 });
});

function outcomeOf(compute) {
  try {
    return compute();
  } catch (error) {
    return error.message;
  }
}

const NUMBERS = [sql.TINYINT, sql.INT, sql.BIGINT, sql.decimal(4, 0), sql.decimal(16, 2), sql.decimal(38, 10)];
const TIMES = ['TIMESTAMP', 'TIMESTAMP_LTZ'].flatMap((kind) => [0, 3, 6, 9].map((size) => sql.temporal(kind, size)));
const MILLIS = fc.oneof(fc.constant(0n), fc.bigInt(1000n, 2n ** 32n * 1000n - 1n));

test.each([
  ...EXACT_COLUMNS.map(([fullType, , values]) => [fullType, values, NUMBERS]),
  ['int', digits(-(2n ** 31n), 2n ** 31n - 1n), NUMBERS],
  ['timestamp(3)', MILLIS.map((millis) => millis * 1000n), TIMES],
  ['datetime(3)', MILLIS.map((millis) => millis * 1000n), TIMES],
])('a %s is cast as a datum as it is as a value', (fullType, values, types) => {
  const own = codecFor(fullType).type;
  const check = (datum, declared) => {
    const cast = readingCast(columnOf(fullType), own, declared, ZONE);
    if (!cast) return;
    const onDatum = onDatums(cast, own, declared, ZONE) ?? ((same) => same);
    expect(outcomeOf(() => onDatum(datum))).toBe(outcomeOf(() => unboxer(declared)(cast(boxer(own)(datum)))));
  };
  fc.assert(fc.property(values.map(exactOf), fc.constantFrom(...types), check), { numRuns: 1000 });
});
