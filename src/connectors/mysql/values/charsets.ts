// Decodes text in a column's own character set. The snapshot and the binlog share these decoders, so they agree.
import { decodeUtf8 } from '../../../support/bytes.ts';
import { DataError } from '../../../support/errors.ts';
import type { Connection } from '../connection.ts';
import { numbersBelow, quoteName } from '../quote.ts';

export type DecodeText = (buffer: Buffer, start: number, end: number) => string;

export interface TextColumn {
  readonly dataType?: string;
  readonly charset: string | null;
}

const MULTI_BYTE = new Set(['big5', 'cp932', 'eucjpms', 'euckr', 'gb18030', 'gb2312', 'gbk', 'sjis', 'ujis']);
/** In EUC-JP, this byte starts a character of three bytes. */
const EUC_LONG_LEAD = 0x8f;

const decodeUtf16: DecodeText = (buffer, start, end) =>
  Buffer.from(buffer.subarray(start, end)).swap16().toString('utf16le');

const UNICODE: Readonly<Record<string, DecodeText>> = {
  utf8: decodeUtf8,
  utf8mb3: decodeUtf8,
  utf8mb4: decodeUtf8,
  ascii: decodeUtf8,
  ucs2: decodeUtf16,
  utf16: decodeUtf16,
  utf16le: (buffer, start, end) => buffer.toString('utf16le', start, end),
  utf32(buffer, start, end) {
    let text = '';
    for (let at = start; at < end; at += 4) text += String.fromCodePoint(buffer.readUInt32BE(at));
    return text;
  },
};

/** The decoders for one server. Older character sets are learnt from the server, whose tables differ from the web's. */
export class Charsets {
  readonly #decoders = new Map(Object.entries(UNICODE));

  /** This says whether the server prints JSON as early releases of 5.7 do. It is unset until a JSON column is met. */
  printsOldJson: boolean | undefined;

  knows(columns: readonly TextColumn[]): boolean {
    return !this.#lacksJson(columns) && columns.every(({ charset }) => charset === null || this.#decoders.has(charset));
  }

  async learn(connection: Connection, columns: readonly TextColumn[]): Promise<void> {
    if (this.#lacksJson(columns))
      this.printsOldJson = (await connection.rows("SELECT CAST(CAST('1.0' AS JSON) AS CHAR)"))[0]?.[0] === '1';
    for (const { charset } of columns) {
      if (charset !== null && !this.#decoders.has(charset))
        this.#decoders.set(charset, await learnCharset(connection, charset));
    }
  }

  include(other: Charsets): void {
    for (const [charset, decoder] of other.#decoders) this.#decoders.set(charset, decoder);
    this.printsOldJson ??= other.printsOldJson;
  }

  /** Gives the decoder for a character set that `learn` has seen. */
  decoder(charset: string | null): DecodeText {
    return this.#decoders.get(charset ?? '') ?? decodeUtf8;
  }

  #lacksJson(columns: readonly TextColumn[]): boolean {
    return this.printsOldJson === undefined && columns.some(({ dataType }) => dataType === 'json');
  }
}

async function learnCharset(connection: Connection, charset: string): Promise<DecodeText> {
  const characters = new Map<number, string>();
  for (const prefix of /^(ujis|eucjpms)$/.test(charset) ? [0, EUC_LONG_LEAD << 16] : [0]) {
    const bytes = `UNHEX(LPAD(HEX(n + ${prefix}), ${prefix ? 6 : 'IF(n < 256, 2, 4)'}, '0'))`;
    const rows = await connection.rows<[string, string | null]>(`SELECT n + ${prefix},
      CONVERT(CONVERT(${bytes} USING ${quoteName(charset)}) USING utf8mb4)
      FROM ${numbersBelow(MULTI_BYTE.has(charset) ? 65_536 : 256)} WHERE n >= 32768 OR (n < 256 AND ${prefix} = 0)`);
    for (const [code, text] of rows) {
      const isOneCharacter = text !== null && Array.from(text).length === 1;
      if (isOneCharacter && (text !== '?' || code === '63')) characters.set(Number(code), text);
    }
  }
  return tableDecoder(charset, characters);
}

/** The key of each of the `characters` is its bytes, read as one big-endian number. */
export function tableDecoder(charset: string, characters: ReadonlyMap<number, string>): DecodeText {
  // The million four-byte characters of gb18030 follow a rule, so they need no table.
  const longForms = charset === 'gb18030' ? new TextDecoder(charset, { fatal: true, ignoreBOM: true }) : undefined;
  return (buffer, start, end) => {
    let text = '';
    for (let at = start; at < end;) {
      const first = at;
      let character: string | undefined;
      for (let code = 0; character === undefined && at < Math.min(end, first + 3);) {
        code = code * 256 + (buffer[at++] ?? 0);
        character = characters.get(code);
      }
      if (character === undefined && longForms && at < end) character = longForms.decode(buffer.subarray(first, ++at));
      if (character === undefined)
        throw new DataError(
          `the bytes ${buffer.toString('hex', first, at)} are no ${charset} character that Unicode has`,
        );
      text += character;
    }
    return text;
  };
}
