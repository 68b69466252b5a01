import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { plainRecordReader } from '../../src/connectors/formats/plain-json.ts';
import { objectReader } from '../../src/connectors/formats/values.ts';
import { typeFromText } from '../../src/sql/parse-type.ts';
import { parseJson, printJson } from '../../src/types/json.ts';
import { TimeZone } from '../../src/types/time-zone.ts';

const number = fc.stringMatching(/^-?(0|[1-9]\d{0,22})(\.0{0,8}\d{1,9})?([eE][+-]?\d{1,3})?$/, { size: 'medium' });
const key = fc.constantFrom('"a"', '"b"', '"10"', '"2"', '"__proto__"', '"1.0,"', '""');
const { document } = fc.letrec((tie) => ({
  document: fc.oneof(
    { maxDepth: 3 },
    number,
    fc.constantFrom(
      '0',
      '-0',
      '1',
      '1.0',
      '0.000001',
      '0.0000001',
      '999999999999999',
      '9007199254740993',
      'null',
      'true',
    ),
    fc.string().map((text) => JSON.stringify(text)),
    fc.array(tie('document'), { maxLength: 3 }).map((items) => `[${items.join()}]`),
    fc
      .uniqueArray(fc.tuple(key, tie('document')), { selector: ([name]) => name, maxLength: 3 })
      .map((members) => `{${members.map((member) => member.join(':')).join()}}`),
  ),
}));

test('a document keeps every digit and the order of its keys, however it is spaced', () => {
  fc.assert(
    fc.property(document, (text) => {
      expect(printJson(parseJson(text))).toBe(text);
      expect(printJson(parseJson(` ${printJson(parseJson(text), '\n ')}\t`))).toBe(text);
    }),
    { seed: 1, numRuns: 5000 },
  );
});

test('a document that is too deep is refused', () => {
  expect(() => parseJson('['.repeat(1002) + ']'.repeat(1002))).toThrow('at most 1000 levels');
});

test('the short way reads a record as the long way does, or not at all', () => {
  const { fields } = typeFromText(
    'ROW<a INT, b BIGINT NOT NULL, c STRING, d DOUBLE, e TIMESTAMP(3), f ROW<a BOOLEAN>>',
  );
  const member = fc.oneof(
    fc.constantFrom(
      null,
      true,
      2 ** 31,
      2 ** 53,
      1.5,
      '7',
      '2024-02-29 23:59:59.9996',
      '2023-02-29 00:00:00',
      { a: false },
      { A: true },
    ),
    fc.integer(),
  );
  const exact = objectReader(fields, TimeZone.UTC, false);
  let shortWays = 0;
  fc.assert(
    fc.property(fc.dictionary(fc.constantFrom(...'acdefA'), member, { maxKeys: 2 }), member, (others, b) => {
      const text = JSON.stringify({ ...others, b });
      const row = plainRecordReader(fields, TimeZone.UTC)(text);
      if (!row) return;
      shortWays++;
      expect(row).toEqual(exact(parseJson(text)));
    }),
    { seed: 1, numRuns: 3000 },
  );
  expect(shortWays).toBeGreaterThan(300);
});
