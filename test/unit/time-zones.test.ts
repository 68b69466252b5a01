import { expect, test } from '@jest/globals';
import { hasJavaRules, javaZone } from '../../src/flink/java-zone.ts';
import { dependsOnZeroDateModes } from '../../src/planner/bind/mysql/zero-date-use.ts';
import { zoneUseOf } from '../../src/planner/bind/mysql/zone-use.ts';
import { TimeZone } from '../../src/types/time-zone.ts';
import { LAST_LISTED_YEAR } from '../../src/types/zone-rules.ts';
import { hasCorrectedDates } from '../../src/upgrade/corrected-dates.ts';
import { schemaOf } from '../support/planned-views.ts';
import { OfflineViews } from '../support/views/bind.ts';

const PARIS = TimeZone.named('Europe/Paris');

/** Reads the rules of Paris up to a year from Node. Its clocks have always changed at a whole hour. */
function parisUntil(year: number, name = 'Europe/Paris') {
  const transitions = [];
  for (let week = 0; week < Date.UTC(year + 1, 0) / 1000; week += 604_800) {
    const offset = PARIS.offsetAt(week + 604_800);
    let at = week;
    while (PARIS.offsetAt(at) !== offset) at += 3600;
    if (at > week) transitions.push({ at, offset, wallAt: at + 7200, clampsGap: false });
  }
  return TimeZone.ofRules(name, { firstOffset: 3600, transitions });
}

const [UNTIL_2020, UNTIL_2037] = [parisUntil(2020), parisUntil(2037)];

test('the years after the listed ones have the clock changes of their own calendar', () => {
  const zone = parisUntil(LAST_LISTED_YEAR);
  const moments = [2129, 2200, 2204, 2400, 2999].flatMap((year) =>
    [2, 9].flatMap((month) => [24, 25, 26, 27, 28, 29, 30, 31].map((day) => Date.UTC(year, month, day, 1) / 1000)),
  );
  expect(moments.map(zone.offsetAt)).toEqual(moments.map(PARIS.offsetAt));
});

test('before 1970, where a server has no say, a zone has the rules of its name', () => {
  expect(UNTIL_2020.offsetAt(Date.UTC(1930, 0) / 1000)).toBe(0);
});

test("a zone has a revision only where its rules differ from its name's", () => {
  expect([UNTIL_2037.revision, PARIS.revision]).toEqual([undefined, undefined]);
  expect(UNTIL_2020.revision).toMatch(/^\w+$/);
  expect(UNTIL_2020.revision).not.toBe(parisUntil(2021).revision);
});

test('Flink gets the name of a zone with the same rules, or else only the present offset', () => {
  expect(TimeZone.ofRules(javaZone(parisUntil(2037, 'Ours')), UNTIL_2037.rules).revision).toBeUndefined();
  expect([hasJavaRules(UNTIL_2020), javaZone(UNTIL_2020)]).toEqual([false, 'GMT+01:00']);
});

function bind(text: string, zone: TimeZone) {
  const session = { zone, isMariaDb: false, sqlMode: ['NO_ZERO_DATE'], collation: 'binary' };
  const table = schemaOf('t', 'n int, paid timestamp, born date');
  const [{ view, node }] = new OfflineViews([table], session).bind({ v: text });
  return { node, queries: [view.query], session };
}

test.each([
  ['SELECT paid, born, UNIX_TIMESTAMP(paid) FROM t', ''],
  ['SELECT DATE(born), WEEK(born, 3), COUNT(*) FROM t GROUP BY 1, 2', ''],
  ['SELECT n FROM t WHERE born < CURDATE()', 'zone'],
  ['SELECT HOUR(paid) FROM t', 'zone'],
  ['SELECT MAX(paid) FROM t', 'zone corrected'],
  ['SELECT DATE(paid) FROM t', 'zone mode corrected'],
  ['SELECT FROM_UNIXTIME(n) FROM t', 'zone later-years'],
  ["SELECT n FROM t WHERE n < UNIX_TIMESTAMP('2040-07-01')", 'zone later-years'],
  ['SELECT WEEK(born, n) FROM t', 'corrected'],
])('%s is loaded again for: %s', (text, causes) => {
  const { node, queries, session } = bind(text, UNTIL_2037);
  const use = zoneUseOf(node, queries, UNTIL_2037);
  const found = {
    zone: use !== undefined,
    'later-years': use?.revision !== undefined,
    mode: dependsOnZeroDateModes(node, queries, false),
    corrected: hasCorrectedDates(node, session as never),
  };
  expect(
    Object.keys(found)
      .filter((cause) => found[cause])
      .join(' '),
  ).toBe(causes);
});

test('in a zone whose clocks never change, a MAX of timestamps is computed as before', () => {
  const { node, session } = bind('SELECT MAX(paid) FROM t', TimeZone.UTC);
  expect(hasCorrectedDates(node, session as never)).toBe(false);
});
