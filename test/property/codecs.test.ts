// At the edges of each type, a datum comes back from its bytes and from its key's text, and its bytes sort as it does.
import { expect, test } from '@jest/globals';
import { Decoder } from '../../src/state/codec/decode.ts';
import { Encoder } from '../../src/state/codec/encode.ts';
import { readDatum, tupleCodec, writeDatum } from '../../src/state/codec/tuple-codec.ts';
import { Code } from '../../src/support/code.ts';
import { Random } from '../../src/support/random.ts';
import { compareValues } from '../../src/types/compare.ts';
import { boxer, unboxer } from '../../src/types/datum.ts';
import { encodeKey } from '../../src/types/key.ts';
import { parseKey } from '../../src/types/parse-key.ts';
import { edgeValue } from '../support/edge-values.ts';
import { planOf } from '../support/planned.ts';

const TYPES = [
  ...['BOOLEAN', 'TINYINT', 'INT', 'BIGINT', 'DECIMAL(12, 2)', 'DECIMAL(38, 25)', 'FLOAT', 'DOUBLE', 'STRING', 'BYTES'],
  ...['DATE', 'TIME(3)', 'TIMESTAMP(0)', 'TIMESTAMP(9)', 'TIMESTAMP_LTZ(6)'],
  ...['ARRAY<DECIMAL(20, 4)>', 'ROW<a STRING, b ARRAY<DOUBLE>, c TIMESTAMP(3)>'],
];
const ORDERS = [false, true].flatMap((descending) => [false, true].map((nullsFirst) => ({ descending, nullsFirst })));

function sample(name) {
  const plan = planOf(`CREATE TABLE t (v ${name}); CREATE TABLE o (v ${name}); INSERT INTO o SELECT v FROM t`);
  const [{ type }] = plan.sinks[0].table.columns;
  const random = new Random(1);
  return { type, values: Array.from({ length: 150 }, () => edgeValue(type, random)) };
}

function keyCodec(type, order) {
  const [writing, reading] = [new Code(), new Code()];
  writeDatum(writing, 'datum', type, order);
  reading.line(`return ${readDatum(reading, type, order)};`);
  return { write: writing.build('write', 'datum, writer'), read: reading.build('read', 'reader') };
}

function bytesOf(codec, value) {
  const writer = new Encoder();
  codec.write(value, writer);
  return writer.written;
}

test.each(TYPES)('a key of %s comes back, and sorts as ORDER BY does', (name) => {
  const { type, values } = sample(name);
  for (const order of ORDERS) {
    const codec = keyCodec(type, order);
    const keys = values.map((value) => bytesOf(codec, unboxer(type)(value)));
    expect(keys.map((key) => boxer(type)(codec.read(new Decoder(key))))).toEqual(values);
    const expected = (a, b) =>
      a === null || b === null
        ? (Number(a === null) - Number(b === null)) * (order.nullsFirst ? -1 : 1)
        : compareValues(a, b) * (order.descending ? -1 : 1);
    const misplaced = values
      .slice(1)
      .filter((value, i) => Math.sign(expected(values[i], value)) !== keys[i].compare(keys[i + 1]));
    expect(misplaced).toEqual([]);
  }
});

test.each([...TYPES, 'MAP<STRING, DATE>'])('a row of %s comes back from its bytes and from its text', (name) => {
  const { type, values } = sample(name);
  const codec = tupleCodec([{ type }, { type }]);
  for (const value of values) {
    const row = [unboxer(type)(value), null];
    expect(codec.read(new Decoder(bytesOf(codec, row)))).toEqual(row);
    const text = encodeKey([value, value]);
    expect(encodeKey(parseKey(text, [type, type]))).toBe(text);
  }
});

test.each(['1.5', 'x', '', '1, 2', '"1"'])('%j is no key of one integer', (text) => {
  expect(parseKey(text, [sample('INT').type])).toBeUndefined();
});
