// Nexmark's queries, written from their descriptions. Flink does not run q6.
import { EVENT_COLUMNS } from './events.ts';

export interface Query {
  /** Those of the sink. */
  readonly types: readonly string[];
  readonly sql: string;
  /** What follows the sink's columns where it is timed. By default it drops its rows. */
  readonly sink?: string;
  /** Then two runs give two answers. */
  readonly followsClock?: true;
}

const [N, TEXT, TIME, EUROS] = ['BIGINT', 'STRING', 'TIMESTAMP(3)', 'DECIMAL(23, 3)'];
const BID = [N, N, N, TEXT, TEXT, TEXT, TIME];
const AUCTION = [N, TEXT, TEXT, N, N, TIME, N, N, TEXT, TIME];
const DAY = "DATE_FORMAT(ts, 'yyyy-MM-dd')";
const MINUTE = "DATE_FORMAT(ts, 'HH:mm')";
const BANDS = ['price < 10000', 'price >= 10000 AND price < 1000000', 'price >= 1000000'];
const VALID_BIDS = 'auctions a JOIN bids b ON b.auction = a.id AND b.ts BETWEEN a.ts AND a.expires';
const WINDOW = 'window_start, window_end';
const CHANNEL_ID = "REGEXP_EXTRACT(url, '(&|^)channel_id=([^&]*)', 2)";
const HOT = `SELECT auction, ${WINDOW}, COUNT(*) n
  FROM TABLE(HOP(TABLE bids, DESCRIPTOR(ts), INTERVAL '2' SECOND, INTERVAL '10' SECOND)) GROUP BY auction, ${WINDOW}`;

const tumbling = (view: string, time = 'ts'): string =>
  `TABLE(TUMBLE(TABLE ${view}, DESCRIPTOR(${time}), INTERVAL '10' SECOND))`;
const byBand = (...counted: string[]): string =>
  counted.flatMap((what) => [`COUNT(${what})`, ...BANDS.map((band) => `COUNT(${what}) FILTER (WHERE ${band})`)]).join();
const numbers = (count: number): string[] => Array<string>(count).fill(N);
const STATISTICS = byBand('*', 'DISTINCT bidder', 'DISTINCT auction');

export const QUERIES: Readonly<Record<string, Query>> = {
  q0: { types: [N, N, N, TIME, TEXT], sql: 'SELECT auction, bidder, price, ts, extra FROM bids' },
  q1: { types: [N, N, EUROS, TIME, TEXT], sql: 'SELECT auction, bidder, price * 0.908, ts, extra FROM bids' },
  q2: { types: [N, N], sql: 'SELECT auction, price FROM bids WHERE MOD(auction, 123) = 0' },
  q3: {
    types: [TEXT, TEXT, TEXT, N],
    sql: `SELECT name, city, state, a.id FROM people p JOIN auctions a ON seller = p.id
      WHERE category = 10 AND state IN ('OR', 'ID', 'CA')`,
  },
  q4: {
    types: [N, N],
    sql: `SELECT category, AVG(closing)
      FROM (SELECT category, MAX(price) closing FROM ${VALID_BIDS} GROUP BY a.id, category) GROUP BY category`,
  },
  q5: {
    types: [N, N],
    sql: `SELECT auction, n FROM (${HOT}) h JOIN (SELECT ${WINDOW}, MAX(n) most FROM (${HOT}) GROUP BY ${WINDOW}) m
      ON h.window_start = m.window_start AND h.window_end = m.window_end AND n >= most`,
  },
  q7: {
    types: [N, N, N, TIME, TEXT],
    sql: `SELECT auction, bidder, price, ts, extra
      FROM bids JOIN (SELECT MAX(price) highest, window_end FROM ${tumbling('bids')} GROUP BY ${WINDOW})
      ON price = highest AND ts BETWEEN window_end - INTERVAL '10' SECOND AND window_end`,
  },
  q8: {
    types: [N, TEXT, TIME],
    sql: `SELECT id, name, p.window_start FROM (SELECT id, name, ${WINDOW} FROM ${tumbling('people')} GROUP BY id, name, ${WINDOW}) p
      JOIN (SELECT seller, ${WINDOW} FROM ${tumbling('auctions')} GROUP BY seller, ${WINDOW}) a
      ON id = seller AND p.window_start = a.window_start AND p.window_end = a.window_end`,
  },
  q9: {
    types: [...AUCTION, N, N, TIME, TEXT],
    sql: `SELECT id, item, description, opening, reserve, expires, seller, category, extra, ts, bidder, price, placed, note
      FROM (SELECT a.*, bidder, price, b.ts placed, b.extra note,
        ROW_NUMBER() OVER (PARTITION BY a.id ORDER BY price DESC, b.ts) place FROM ${VALID_BIDS}) WHERE place = 1`,
  },
  q10: {
    types: [N, N, N, TIME, TEXT, TEXT, TEXT],
    sql: `SELECT auction, bidder, price, ts, extra, ${DAY}, ${MINUTE} FROM bids`,
    sink: "PARTITIONED BY (c5, c6) WITH ('connector' = 'filesystem', 'path' = 'FOLDER/written', 'format' = 'csv')",
  },
  q11: {
    types: [N, N, TIME, TIME],
    sql: `SELECT bidder, COUNT(*), SESSION_START(ts, INTERVAL '10' SECOND), SESSION_END(ts, INTERVAL '10' SECOND)
      FROM bids GROUP BY bidder, SESSION(ts, INTERVAL '10' SECOND)`,
  },
  q12: {
    types: [N, N, TIME, TIME],
    sql: `SELECT bidder, COUNT(*), ${WINDOW} FROM ${tumbling('arrivals', 'arrived')} GROUP BY bidder, ${WINDOW}`,
    followsClock: true,
  },
  q13: {
    types: [N, N, N, TIME, TEXT],
    sql: `SELECT auction, bidder, price, ts, label
      FROM arrivals b JOIN labels FOR SYSTEM_TIME AS OF b.arrived l ON MOD(auction, 10000) = l.id`,
  },
  q14: {
    types: [N, N, EUROS, TEXT, TIME, TEXT, N],
    sql: `SELECT auction, bidder, price * 0.908,
        CASE WHEN HOUR(ts) BETWEEN 8 AND 18 THEN 'daytime' WHEN HOUR(ts) NOT BETWEEN 7 AND 19 THEN 'evening' ELSE 'between' END,
        ts, extra, CountLetter(extra, 'c')
      FROM bids WHERE price * 0.908 > 1000000 AND price * 0.908 < 50000000`,
  },
  q15: { types: [TEXT, ...numbers(12)], sql: `SELECT ${DAY}, ${STATISTICS} FROM bids GROUP BY ${DAY}` },
  q16: {
    types: [TEXT, TEXT, TEXT, ...numbers(12)],
    sql: `SELECT channel, ${DAY}, MAX(${MINUTE}), ${STATISTICS} FROM bids GROUP BY channel, ${DAY}`,
  },
  q17: {
    types: [N, TEXT, ...numbers(8)],
    sql: `SELECT auction, ${DAY}, ${byBand('*')}, MIN(price), MAX(price), AVG(price), SUM(price) FROM bids GROUP BY auction, ${DAY}`,
  },
  q18: {
    types: BID,
    sql: `SELECT auction, bidder, price, channel, url, extra, ts
      FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY bidder, auction ORDER BY ts DESC) place FROM bids) WHERE place = 1`,
  },
  q19: {
    types: [...BID, N],
    sql: `SELECT * FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY auction ORDER BY price DESC, extra) place FROM bids)
      WHERE place <= 10`,
  },
  q20: {
    types: [...BID, ...AUCTION],
    sql: `SELECT auction, bidder, price, channel, url, b.extra, CAST(b.ts AS TIMESTAMP(3)), a.*
      FROM bids b JOIN auctions a ON auction = id WHERE category = 10`,
  },
  q21: {
    types: [N, N, N, TEXT, TEXT],
    sql: `SELECT auction, bidder, price, channel, CASE LOWER(channel)
        WHEN 'apple' THEN '0' WHEN 'google' THEN '1' WHEN 'facebook' THEN '2' WHEN 'baidu' THEN '3' ELSE ${CHANNEL_ID} END
      FROM bids WHERE ${CHANNEL_ID} IS NOT NULL OR LOWER(channel) IN ('apple', 'google', 'facebook', 'baidu')`,
  },
  q22: {
    types: [N, N, N, TEXT, TEXT, TEXT, TEXT],
    sql: `SELECT auction, bidder, price, channel, ${[3, 4, 5].map((i) => `SPLIT_INDEX(url, '/', ${i})`).join()} FROM bids`,
  },
};

/** Both engines get this text. `sink` follows the sink's columns. */
export function jobOf({ types, sql }: Query, folder: string, events: string, sink: string): string {
  return [
    `CREATE TABLE events (${EVENT_COLUMNS}) WITH ('connector' = 'filesystem', 'path' = 'FOLDER/${events}', 'format' = 'json')`,
    // Flink looks a file up only under these names.
    `CREATE TABLE labels (id BIGINT, label STRING)
      WITH ('connector.type' = 'filesystem', 'connector.path' = 'FOLDER/labels', 'format.type' = 'csv')`,
    `CREATE VIEW people AS SELECT person.id, person.name, person.email, person.card, person.city, person.state, person.extra, ts
      FROM events WHERE kind = 0`,
    `CREATE VIEW auctions AS SELECT auction.id, auction.item, auction.description, auction.opening, auction.reserve,
      auction.expires, auction.seller, auction.category, auction.extra, ts FROM events WHERE kind = 1`,
    `CREATE VIEW bids AS SELECT bid.auction, bid.bidder, bid.price, bid.channel, bid.url, bid.extra, ts FROM events WHERE kind = 2`,
    'CREATE VIEW arrivals AS SELECT *, PROCTIME() arrived FROM bids',
    `CREATE TABLE answer (${types.map((type, i) => `c${i} ${type}`).join()}) ${sink}`,
    `INSERT INTO answer ${sql}`,
  ]
    .join(';\n')
    .replaceAll('FOLDER', `file://${folder}`);
}
