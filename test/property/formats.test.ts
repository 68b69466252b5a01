// The short way through each format against the long way, on right records and on damaged ones.
import { expect, test } from '@jest/globals';
import { isDeepStrictEqual } from 'node:util';
import { canalJson } from '../../src/connectors/formats/canal.ts';
import { csv } from '../../src/connectors/formats/csv.ts';
import { debeziumJson } from '../../src/connectors/formats/debezium.ts';
import { json } from '../../src/connectors/formats/json.ts';
import { usedPartUnboxer } from '../../src/connectors/formats/record-format.ts';
import { typeFromText } from '../../src/sql/parse-type.ts';
import { Random } from '../../src/support/random.ts';
import { TimeZone } from '../../src/types/time-zone.ts';

const random = new Random(1);
const ZONE = TimeZone.named('+05:30');
const some = (most, make) => Array.from({ length: random.below(most + 1) }, make);
const quoted = (texts) => texts.map((text) => JSON.stringify(text));
const digits = (count) => Array.from({ length: count }, () => random.below(10)).join('');

const NUMBERS =
  `0 -0 -0.0 1 -1 127 128 -128 -129 32768 2147483647 2147483648 -2147483648 1.0 1.5 999.99 999.995 1000 0.001 1e2 1E+2
  25e-1 1e999 999999999999999 9007199254740993 9223372036854775807 9223372036854775808`.split(/\s+/);
const DAYS = '2024-02-29 2023-02-29 1969-12-31 0000-01-01 0000-00-00 9999-12-31 2024-13-01 2024/01/31'.split(' ');
const CLOCKS = '00:00:00 23:59:59 24:00:00 12:60:00 12:00:60 1:02:03'.split(' ');
const NAMES = ['a', 'ab', 'Id', 'ID', 'é', 'k', 'a"b'];
const OTHER_NAMES = [
  ...quoted(['A', 'id', 'É', '\u212a', 'abc', 'other', '', '10']),
  '"\\u0061"',
  '"a\\u0062"',
  '"\\u0041"',
];

function numberText() {
  if (random.oneIn(2)) return random.pick(NUMBERS);
  const whole = String(BigInt(digits(1 + random.below(random.pick([3, 17])))));
  return `${random.pick(['', '-'])}${whole}${random.oneIn(2) ? '' : `.${digits(1 + random.below(random.pick([2, 16])))}`}`;
}

function timeText() {
  const fraction = random.oneIn(3) ? '' : `.${digits(random.below(11))}`;
  const day = random.pick(random.oneIn(2) ? DAYS : DAYS.slice(0, 1));
  const clock = random.pick(random.oneIn(2) ? CLOCKS : CLOCKS.slice(0, 2));
  return `${day}${random.pick([' ', 'T'])}${clock}${fraction}${random.pick(['', '', 'Z', 'Z', '+01:00'])}`;
}

const number = () => (random.oneIn(4) ? `"${random.pick(['', '', '0', '+', ' '])}${numberText()}"` : numberText());
const time = () => (random.oneIn(6) ? digits(random.pick([3, 13, 16])).replace(/^0/, '1') : `"${timeText()}"`);
const text = () =>
  random.oneIn(20)
    ? random.pick(['"\\u00e9\\/"', '"\\ud83d"', '"__debezium_unavailable_value"', '"\\N"', '"NULL"'])
    : JSON.stringify(
        some(4, () => random.pick(['abcde', 'abcde', 'x', ' ', '!#', 'é', '😀', '"', '\\', ',', '\n', '\x7f'])).join(
          '',
        ),
      );

/** By type, what makes a JSON value that is mostly of that type. */
const VALUES = {
  TINYINT: number,
  INT: number,
  BIGINT: number,
  'DECIMAL(5, 2)': number,
  'DECIMAL(23, 3)': number,
  'DECIMAL(38, 18)': number,
  DOUBLE: number,
  FLOAT: number,
  STRING: text,
  'CHAR(2)': text,
  BOOLEAN: () => random.pick(['true', 'false', '"yes"', '0']),
  BYTES: () => '"AQI="',
  DATE: () => `"${random.pick(DAYS)}"`,
  'TIME(3)': () => `"${random.pick(CLOCKS)}"`,
  'TIMESTAMP(0)': time,
  'TIMESTAMP(3)': time,
  'TIMESTAMP(9)': time,
  'TIMESTAMP_LTZ(3)': time,
  'TIMESTAMP_LTZ(7)': time,
  'ARRAY<BIGINT>': () => `[${some(2, number).join()}]`,
  'ROW<a BIGINT NOT NULL, k ROW<ab TIMESTAMP(3), a STRING>>': () =>
    object([
      ['a', number()],
      [
        'k',
        object([
          ['ab', time()],
          ['a', text()],
        ]),
      ],
    ]),
};
const TYPES = Object.keys(VALUES);

function valueOf(type) {
  if (random.oneIn(12)) return 'null';
  return VALUES[random.oneIn(20) ? random.pick(TYPES) : type]();
}

/** Its members may be missing, repeated, in another order or among others. */
function object(members) {
  const all = members.filter(() => !random.oneIn(12)).map(([name, value]) => [JSON.stringify(name), value]);
  if (random.oneIn(6)) all.push([random.pick(OTHER_NAMES), valueOf(random.pick(TYPES))]);
  if (random.oneIn(20) && all.length > 0) all.push([random.pick(all)[0], random.pick(['null', '1', '"x"'])]);
  if (random.oneIn(4)) all.reverse();
  const gap = random.pick(['', '', '', ' ', '\r\n\t']);
  return `{${gap}${all.map((member) => member.join(`${gap}:${gap}`)).join(`${gap},${gap}`)}${gap}}`;
}

const rowOf = (columns) =>
  object(columns.map(({ name, spelling, text }) => [random.oneIn(20) ? name : spelling, valueOf(text)]));

function damaged(record) {
  if (!random.oneIn(4)) return record;
  const at = random.below(record.length + 1);
  const added = random.pick(['', '', ...'"\\,:{}[]0-.e \n\r\x00\x1f#\ufeff\u00a0']);
  return record.slice(0, at) + added + (random.oneIn(8) ? '' : record.slice(at + random.below(2)));
}

function schemaOf(columns) {
  const fields = columns.map(({ spelling }) => ({
    field: spelling,
    ...random.pick([
      {},
      { name: 'io.debezium.time.MicroTimestamp' },
      { name: 'x.Decimal', parameters: { scale: '2' } },
    ]),
  }));
  return JSON.stringify({ fields: ['before', 'after'].map((field) => ({ field, fields })) });
}

/** Each gives the options and the input of a table, and what makes its records. */
const CASES = {
  json: (columns) => ({
    format: json,
    options: { 'fail-on-missing-field': random.oneIn(4) },
    uses: columns.map(({ type }) =>
      type.kind === 'ROW' && random.oneIn(2) ? new Set([random.below(2)]) : !random.oneIn(3),
    ),
    record: () => rowOf(columns),
  }),
  csv(columns) {
    const delimiter = random.pick([',', ',', '\t', ' ', '§']);
    const header = columns.map(({ name }) => name).toReversed();
    const hasHeader = random.oneIn(2);
    const cell = ({ text }) => {
      const value = valueOf(text).replace(/^null$/, '');
      return random.oneIn(2) ? value.replace(/^"|"$/g, '') : value.replaceAll('\\"', '""');
    };
    const line = () => (hasHeader ? columns.toReversed() : columns).map(cell).join(delimiter);
    return {
      format: csv,
      options: {
        'field-delimiter': delimiter,
        'null-literal': random.pick([undefined, 'NULL', '']),
        'disable-quote-character': random.oneIn(5),
        'allow-comments': random.oneIn(2),
      },
      firstLines: hasHeader ? [header.join(delimiter)] : [],
      uses: columns.map(() => !random.oneIn(3)),
      record: () => (hasHeader && random.oneIn(15) ? header.join(delimiter) : line()),
    };
  },
  'debezium-json'(columns) {
    const schemas = [schemaOf(columns), schemaOf(columns), 'null'];
    const message = () =>
      object([
        ['before', random.oneIn(6) ? 'null' : rowOf(columns)],
        ['after', rowOf(columns)],
        ['source', '{"db":"shop","row":[0,true]}'],
        ['op', random.pick(quoted([...'ccrudt']))],
      ]);
    const wrapped = () =>
      object([
        ['schema', random.pick(schemas)],
        ['payload', message()],
      ]);
    return {
      format: debeziumJson,
      key: random.oneIn(2) ? [columns[0].name] : undefined,
      record: () => (random.oneIn(2) ? message() : wrapped()),
    };
  },
  'canal-json': (columns) => ({
    format: canalJson,
    options: { 'table.include': random.pick([undefined, 'orders']) },
    key: random.oneIn(2) ? [columns[0].name] : undefined,
    record: () =>
      object([
        ['data', `[${[rowOf(columns), ...some(1, () => rowOf(columns))].join()}]`],
        ['database', '"shop"'],
        ['isDdl', random.pick(['false', 'false', 'false', 'null', 'true'])],
        ['old', random.oneIn(6) ? 'null' : `[${some(2, () => rowOf(columns.slice(1))).join()}]`],
        ['table', random.pick(['"orders"', '"orders"', '"other"', '1'])],
        ['type', random.pick(quoted(['INSERT', 'UPDATE', 'UPDATE', 'DELETE', 'TRUNCATE']))],
      ]),
  }),
};

function outcome(decode) {
  try {
    return decode();
  } catch (error) {
    return error.message;
  }
}

test.each(Object.keys(CASES))('in %s, the short way reads a record as the long way does, or not at all', (name) => {
  let shortWays = 0;
  for (let table = 0; table < 100; table++) {
    const columns = NAMES.slice(random.below(5))
      .slice(0, 1 + random.below(3))
      .map((own) => ({
        name: own,
        spelling: random.oneIn(5) ? own.toUpperCase() : own,
        text: random.pick(name === 'csv' ? TYPES.slice(0, -1) : TYPES),
      }))
      .map((column) => ({ ...column, type: typeFromText(`${column.text}${random.oneIn(5) ? ' NOT NULL' : ''}`) }));
    const { format, options = {}, record, ...input } = CASES[name](columns);
    const { firstLines = [], key, uses = columns.map(() => true) } = input;
    const codec = format.codec(columns, { get: (own) => options[own], flag: (own) => options[own] === true }, ZONE);
    const [short, long] = [new Map(), new Map()].map((notes) => ({
      notes,
      decoder: codec.decoder({ firstLines, key, uses, notes, hasAllNotes: true }),
    }));
    const unboxes = columns.map(({ type }, i) => usedPartUnboxer(type, uses[i]));
    const decode = ({ decoder }, line) =>
      decoder
        .decode(line)
        .changes.map(({ row, weight }) => ({ row: unboxes.map((unbox, i) => unbox(row[i])), weight }));

    for (const line of [...firstLines, ...Array.from({ length: 60 }, () => damaged(record()))]) {
      const own = Buffer.from(line);
      // The bytes around a record must not count.
      const bytes = Buffer.concat([Buffer.from('"-'), own, Buffer.from(random.pick(['', '"}', '0}', '}', ',', 'Z']))]);
      const plain = short.decoder.decodePlain(bytes, 2, 2 + own.length);
      if (plain?.length > 0) shortWays++;
      const found = plain ?? outcome(() => decode(short, own.toString()));
      const expected = outcome(() => decode(long, own.toString()));
      if (!isDeepStrictEqual(found, expected))
        expect({ columns, line, found }).toEqual({ columns, line, found: expected });
    }
    expect(short.notes).toEqual(long.notes);
  }
  expect(shortWays).toBeGreaterThan(250);
});
