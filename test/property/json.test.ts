import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { parseJson, printJson } from '../../src/types/json.ts';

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
