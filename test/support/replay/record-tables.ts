// Records a server's tables as its dictionary describes them, and its binlog as it sends it.
import type { Client } from '../../../scripts/lib/client.ts';
import type { Sandbox } from '../../../scripts/lib/sandbox.ts';
import { readHead } from '../../../src/connectors/mysql/binlog/position.ts';
import { EventStream } from '../../../src/connectors/mysql/binlog/stream.ts';
import { Connection } from '../../../src/connectors/mysql/connection.ts';
import { readServerInfo } from '../../../src/connectors/mysql/server-info.ts';

const ASCII = Array.from({ length: 128 }, (_, code) => String.fromCharCode(code));

/** Of each character set that is not Unicode, this keeps ASCII and the characters in `text`. */
export async function recordTables(client: Client, names: readonly string[], text: string) {
  const tables = {};
  for (const name of names) tables[name] = await client.rows(`SHOW FULL COLUMNS FROM ${name}`);
  const collations = Object.values(tables).flatMap((columns) => columns.flatMap(([, , collation]) => collation ?? []));
  const charsets = {};
  for (const charset of new Set(collations.map((collation) => collation.replace(/_.*/, ''))))
    if (!/^(utf|ucs)/.test(charset))
      charsets[charset] = await bytesOf(client, charset, [...new Set([...ASCII, ...text])]);
  const printedDouble = await client.value("SELECT CAST(JSON_EXTRACT('[1.0]', '$[0]') AS CHAR)");
  return { tables, charsets, printedDouble };
}

/** Gives the bytes in hexadecimal of each character that the character set has. */
async function bytesOf(client, charset, characters) {
  const converted = (character) =>
    `HEX(CONVERT(_utf8mb4 0x${Buffer.from(character).toString('hex')} USING ${charset}))`;
  const [codes] = await client.rows(`SELECT ${characters.map(converted)}`);
  const pairs = characters.map((character, i) => [character, codes[i]]);
  return Object.fromEntries(pairs.filter(([character, code]) => code !== '3F' || character === '?'));
}

/** Runs statements, and gives their events in base64, with the description of the file before them. */
export function recordBinlog({ server, admin }: Sandbox, statements: string): Promise<string> {
  return Connection.use(server.admin, new AbortController().signal, async (connection) => {
    const info = await readServerInfo(connection);
    const start = await readHead(connection, info);
    await admin.run(statements);
    const end = await readHead(connection, info);
    const stream = await EventStream.open(connection, { filename: start.file, position: start.offset });
    const events = [];
    for (let offset = 0; offset < end.offset;) {
      const event = stream.next();
      if (event) events.push(event.reader(0).bytes());
      else await stream.arrival();
      offset = event?.nextOffset ?? offset;
    }
    // The first event is not in the binlog. It only names the file.
    return Buffer.concat(events.slice(1)).toString('base64');
  });
}
