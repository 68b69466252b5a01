// Random reports over a star of three tables, with texts, dates and the clock, in both dialects.
import type { Random } from '../../src/support/random.ts';
import { Decimal } from '../../src/types/decimal.ts';
import { Instant, LocalDate, LocalDateTime, LocalTime } from '../../src/types/temporal.ts';

export const SUMMARY_TABLES = {
  sales:
    'id int KEY, shop int, item int, state varchar(9), price decimal(8,2), units int, sold datetime(3), paid timestamp, due date',
  shops: 'id int KEY, city varchar(9), opened date',
  items: 'id int KEY, brand varchar(9)',
};
export const SUMMARY_SIZES = { sales: 1e9, shops: 50, items: 200, clock: 1 };

/** The clocks of Berlin go forward on the third of these days. */
const DAYS = [29, 30, 31].map((day) => new LocalDate(2024, 3, day)).concat(new LocalDate(2024, 4, 1));
const EARLIER_DAYS = [27, 28].map((day) => new LocalDate(2024, 3, day));
const ZERO_DAYS = [new LocalDate(0, 0, 0), new LocalDate(2024, 4, 0)];
/** Its microseconds are beyond the safe integers. */
const LAST_DAY = new LocalDate(9999, 12, 31);
const TIMES = [[0], [0], [0, 1e6], [1], [7200], [43_200], [86_399, 999e6]].map((parts) => new LocalTime(...parts));

/** No random moment is more than two days before this one, so none asks for a rebuild. */
export const momentOfLoad = (zone) => zone.toInstant(new LocalDateTime(DAYS[2]));

export function randomMoment(random: Random, zone) {
  const { epochSecond } = zone.toInstant(new LocalDateTime(random.pick(DAYS), random.pick(TIMES)));
  return new Instant(epochSecond);
}

/** Only a view can meet dates with zeros. */
export function randomSummaryRow(random: Random, table, id, zone, dialect) {
  const orNull = (value) => (random.oneIn(8) ? null : value);
  const hasZeros = () => dialect === 'mysql' && random.oneIn(6);
  const text = () => orNull(random.pick(['a', 'A', 'á', 'b', 'ab']));
  const day = () => random.pick(hasZeros() ? ZERO_DAYS : random.oneIn(4) ? EARLIER_DAYS : DAYS);
  if (table !== 'sales') return table === 'shops' ? [id, text(), orNull(day())] : [id, text()];
  const price = new Decimal(BigInt(random.below(900)), 2);
  const sold = new LocalDateTime(random.oneIn(12) ? LAST_DAY : day(), random.pick(TIMES));
  const paid = hasZeros() ? new Instant(0) : randomMoment(random, zone);
  return [id, ...[random.below(4), random.below(3), text(), price, random.below(5), sold, paid, day()].map(orNull)];
}

/** Gives the query and the number of its columns. */
export function randomSummary(random: Random, dialect: 'flink' | 'mysql') {
  const either = (flink, mysql) => (dialect === 'flink' ? flink : mysql);
  const some = (most, make) => [...new Set(Array.from({ length: random.below(most + 1) }, make))];
  const time = () => random.pick(['sold', 'sold', 'paid', 'due']);
  const today = () => random.pick(['CURRENT_DATE', "CURRENT_DATE - INTERVAL '1' DAY"]);
  const relation = () => random.pick(['>', '>', '>=', '<', '<=', '=', '<>']);
  const key = () =>
    random.pick([
      ...['city', 'city', 'brand', 'state', 'CHAR_LENGTH(city)', 'opened'],
      `CAST(${time()} AS DATE)`,
      `MONTH(${time()})`,
      `DATE_FORMAT(${time()}, '${either('yyyy-MM', '%Y-%m')}')`,
      `DATE_FORMAT(sold, '${either('dd HH', '%d %H')}')`,
      `CASE WHEN sold ${relation()} DATE '2024-03-31' THEN 1 ELSE 0 END`,
    ]);
  const total = () =>
    random.pick([
      ...['COUNT(*)', 'SUM(price)', 'SUM(price * units)', 'AVG(price)', 'COUNT(DISTINCT item)'],
      ...['MIN(state)', 'MAX(city)', `MAX(${time()})`, 'SUM(CASE WHEN units > 2 THEN price END)'],
    ]);
  const test = () =>
    random.pick([
      `${time()} ${relation()} ${today()}`,
      `${time()} ${relation()} ${today()}`,
      `sold BETWEEN ${today()} AND CURRENT_DATE`,
      `sold ${relation()} LOCALTIMESTAMP`,
      ...["UPPER(city) = 'A'", "brand LIKE 'a%'", 'price * 2 > CHAR_LENGTH(city)', 'YEAR(opened) IS NULL'],
      ...['sold > opened', "COALESCE(brand, 'a') = 'a'"],
    ]);
  const join = (table, column) => `${random.pick(['', '', 'LEFT'])} JOIN ${table} ON ${column} = ${table}.id`;
  const keys = some(2, key);
  const items = [...keys, total(), ...some(1, total)];
  const tests = some(2, test);
  const query = `SELECT ${items.map((item, i) => `${item} AS c${i}`).join(', ')}
    FROM sales ${join('shops', 'shop')} ${join('items', 'item')}
    ${tests.length > 0 ? `WHERE ${tests.join(' AND ')}` : ''} ${keys.length > 0 ? `GROUP BY ${keys.join(', ')}` : ''}`;
  return { query, width: items.length };
}
