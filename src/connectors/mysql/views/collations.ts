// Reads the server's own weights for the collations that a job needs.
import {
  charsetOf,
  Collation,
  isSupportedCollation,
  PAGE_SIZE,
  type CollationFacts,
} from '../../../functions/mysql/collation.ts';
import { UnreadCollation, type Session, type SessionSettings } from '../../../functions/mysql/session.ts';
import { DataError } from '../../../support/errors.ts';
import type { TimeZone } from '../../../types/time-zone.ts';
import type { Connection } from '../connection.ts';
import { numbersBelow, quoteName, quoteText } from '../quote.ts';

/** Each range that is read is a first code point and a count. The rest of Unicode is unassigned, private or rare. */
const UNICODE_RANGES = [
  [0, 0x10000],
  [0x10000, 0x10000],
  [0x20000, 0x10000],
  [0xe0000, 0x1000],
] as const;

/** Holds those collations of one server that have been needed so far. */
export class Collations {
  readonly #read = new Map<string, Collation>([
    ['binary', new Collation({ name: 'binary', pads: false, pages: new Map() })],
  ]);

  get facts(): CollationFacts[] {
    return Array.from(this.#read.values(), ({ facts }) => facts);
  }

  sessionOf(settings: SessionSettings, zone: TimeZone): Session {
    const collationNamed = (name: string): Collation => {
      const collation = this.#read.get(name);
      if (collation) return collation;
      if (isSupportedCollation(name)) throw new UnreadCollation(name);
      throw new DataError(
        `the collation ${name} is not supported. Name another, as in CONVERT(… USING utf8mb4) COLLATE utf8mb4_unicode_ci`,
      );
    };
    return { ...settings, zone, collationNamed };
  }

  /** Runs `action`. Whenever it needs a collation that has not been read, this reads it and runs `action` again. */
  async providing<T>(connection: Connection, action: () => T): Promise<T> {
    for (;;) {
      try {
        return action();
      } catch (error) {
        if (!(error instanceof UnreadCollation)) throw error;
        this.#read.set(error.collation, await readCollation(connection, error.collation));
      }
    }
  }
}

async function readCollation(connection: Connection, name: string): Promise<Collation> {
  const charset = charsetOf(name);
  const inCollation = (text: string): string =>
    `CONVERT(${text} USING ${quoteName(charset)}) COLLATE ${quoteName(name)}`;
  const pages = new Map<number, string>();
  await connection.run(`SET group_concat_max_len = ${PAGE_SIZE * 1024}`);
  for (const [first, count] of UNICODE_RANGES.slice(0, charset === 'utf8mb4' ? undefined : 1)) {
    const own = inCollation(`CHAR(n + ${first} USING utf32)`);
    const changed = (how: string): string => `IF(HEX(${how}(c)) = HEX(c), '', HEX(CONVERT(${how}(c) USING utf8mb4)))`;
    const rows = await connection.rows<[string, string]>(
      `SELECT n DIV ${PAGE_SIZE} page, GROUP_CONCAT(n, ':', HEX(WEIGHT_STRING(c)), ':', ${changed('UPPER')}, ':', ${changed('LOWER')})
      FROM (SELECT n + ${first} n, ${own} c FROM ${numbersBelow(count)} WHERE n + ${first} NOT BETWEEN 55296 AND 57343) characters
      WHERE n = 63 OR HEX(c) <> '3F' GROUP BY page`,
    );
    for (const [page, characters] of rows) pages.set(Number(page), characters);
  }
  await connection.run('SET group_concat_max_len = DEFAULT');
  const [pads] = await connection.row<[string]>(`SELECT ${inCollation(quoteText('a'))} = 'a '`);
  return new Collation({ name, pads: pads === '1', pages });
}
