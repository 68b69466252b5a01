import { DataError } from '../../support/errors.ts';
import type { Change } from '../../types/datum.ts';
import { type Json, parseJson, printJson } from '../../types/json.ts';
import { arrayOf, INT, mapOf, STRING, temporal } from '../../types/sql-type.ts';
import type { Row } from '../../types/value.ts';
import { type Ddl, effectOf, tablesNamedBy } from '../mysql/source/statement-effect.ts';
import { shapeOf } from '../mysql/source/statement-tokens.ts';
import { type Format, type Input, unlistedDeletes } from './format.ts';
import type { TableName } from '../mysql/server.ts';
import { membersOf, messageMember, objectPrinter, TIMESTAMPS } from './json.ts';
import { plainCanalDecoder } from './plain/canal.ts';
import { objectReader } from './values.ts';

const MOMENT = temporal('TIMESTAMP_LTZ', 3);
const MOVES_ROWS = /^(DROP|TRUNCATE|REPAIR|DISCARD|IMPORT) (PARTITION|TABLESPACE)\b/;

export const canalJson: Format = {
  insertOnly: false,
  options: [
    TIMESTAMPS,
    {
      keys: ['database.include', 'table.include'],
      help: 'Regular expressions. Messages from other databases or tables are passed over.',
    },
  ],
  metadata: {
    database: messageMember(STRING, 'database'),
    table: messageMember(STRING, 'table'),
    'sql-type': messageMember(mapOf(STRING, INT), 'sqlType'),
    'pk-names': messageMember(arrayOf(STRING), 'pkNames'),
    'ingestion-timestamp': messageMember(MOMENT, 'ts'),
    'event-timestamp': messageMember(MOMENT, 'es'),
  },
  codec(fields, options, zone) {
    const read = objectReader(fields, zone, false);
    const print = objectPrinter(fields);
    const patternOf = (key: string): RegExp => {
      try {
        return new RegExp(`^(?:${options.get(key) ?? '.*'})$`);
      } catch {
        throw options.error(key, 'This is not a valid regular expression.');
      }
    };
    const [databases, tables] = [patternOf('database.include'), patternOf('table.include')];
    const isWanted = ({ database, name }: Scope): boolean =>
      databases.test(database) && (name === undefined || tables.test(name));
    return {
      decoder: (input) => ({
        decodePlain: plainCanalDecoder(
          fields,
          (source) => {
            if (!isWanted(source)) return false;
            noteRows(input, source);
            return true;
          },
          zone,
        ),
        decode(text) {
          const message = membersOf(parseJson(text), 'it');
          const [type, data, old] = ['type', 'data', 'old'].map((name) => message.get(name));
          const [database = '', table = '', sql = ''] = ['database', 'table', 'sql']
            .map((name) => message.get(name))
            .map((json) => (typeof json === 'string' ? json : ''));
          const source = { database, name: table };
          if (message.get('isDdl') === true || STATEMENT_TYPES.has(type)) {
            const gaveRows = (scope: Scope): boolean =>
              input.hasAllNotes ? input.notes.get(noteFor(scope)) === true : isWanted(scope);
            // A table that takes a wanted name brings its rows along.
            const arrives = type === 'RENAME' && options.get('table.include') !== undefined && isWanted(source);
            if (arrives || emptiedBy(type, sql, source).some(gaveRows))
              throw unlistedDeletes(sql || printJson(type ?? null));
            return { changes: [] };
          }
          if (!isWanted(source)) return { changes: [] };
          if (!Array.isArray(data) || !(type === 'INSERT' || type === 'UPDATE' || type === 'DELETE'))
            throw new DataError('it is no INSERT, UPDATE or DELETE with "data"');
          noteRows(input, source);
          const changes = data.flatMap((item, i): Change<Row>[] => {
            const now: Change<Row> = { row: read(item), weight: type === 'DELETE' ? -1 : 1 };
            if (type !== 'UPDATE') return [now];
            // "old" has only the columns that changed.
            const changed = Array.isArray(old) ? old[i] : input.key && new Map<string, Json>();
            return [
              { row: read(new Map([...membersOf(item, 'a row'), ...membersOf(changed, 'an "old" row')])), weight: -1 },
              now,
            ];
          });
          return { changes, message };
        },
      }),
      encode: (row) => `{"data":[${print(row)}],"type":"INSERT"}`,
      encodeRetraction: (row) => `{"data":[${print(row)}],"type":"DELETE"}`,
    };
  },
};

const STATEMENT_TYPES = new Set<Json | undefined>([
  'QUERY',
  'CREATE',
  'ALTER',
  'ERASE',
  'TRUNCATE',
  'RENAME',
  'CINDEX',
  'DINDEX',
]);

/** A table, or a whole database. */
interface Scope {
  readonly database: string;
  readonly name?: string;
}

/** Canal names one table of a statement at most, and of a rename only the new name. So the statement is read too. */
function emptiedBy(type: Json | undefined, sql: string, source: TableName): readonly Scope[] {
  const named = type === 'ERASE' || type === 'TRUNCATE' || type === 'RENAME' ? [source] : [];
  const effect = effectOf({ text: sql, database: source.database, hasBackslashEscapes: true });
  if (effect.kind === 'drop-database') return [effect];
  const movesRows =
    effect.kind === 'replace'
      ? type !== 'CREATE' || /\bOR\s+REPLACE\b/i.test(sql)
      : effect.kind === 'alter' &&
        (effect.others.length > 0 || effect.clauses.some((clause) => MOVES_ROWS.test(shapeOf(clause))));
  return movesRows ? [...named, ...tablesNamedBy(effect as Ddl)] : named;
}

/** A topic may carry the DDL of tables whose rows it does not. */
function noteRows({ notes }: Input, source: TableName): void {
  if (notes.get(noteFor(source))) return;
  notes.set(noteFor(source), true);
  notes.set(noteFor({ database: source.database }), true);
}

function noteFor({ database, name }: Scope): string {
  return JSON.stringify([database, name]).toLowerCase();
}
