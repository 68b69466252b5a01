// The server's own word on a view's query: whether it takes it, and what it would give.
import mysql, { type FieldPacket } from 'mysql2';
import { digitsShown, familyOf, isUnsigned, type Family } from '../../../functions/mysql/types.ts';
import { placeOfColumn } from '../../../planner/bind/queries/plan-insert.ts';
import type { Call } from '../../../sql/ast.ts';
import type { MaterializedView } from '../../../sql/mysql/parse-views.ts';
import { JobError, present } from '../../../support/errors.ts';
import { abbreviate, plural } from '../../../support/names.ts';
import { describeShape, isBinary, type Field, type SqlType } from '../../../types/sql-type.ts';
import type { Connection } from '../connection.ts';
import { ServerError } from '../errors.ts';
import { quoteName } from '../quote.ts';
import { columnTypeFor } from '../sink/definition.ts';

export interface ResultColumn extends Field {
  readonly canBeNull: boolean;
  /** In an index. Undefined where none takes it whole. */
  readonly keyBytes: number | undefined;
  /** A type of column that holds all its values. */
  readonly definition: string;
}

const { Types } = mysql;
const [NOT_NULL_FLAG, BINARY_CHARSET] = [1, 63];
const MOST_NAME_LENGTH = 64;
/** A longer result of a function gets a column of TEXT or BLOB. */
const MOST_KEY_CHARACTERS = 512;

const FAMILIES = new Map<number | undefined, Family>([
  ...[Types.TINY, Types.SHORT, Types.INT24, Types.LONG, Types.LONGLONG, Types.YEAR, Types.BIT].map(
    (type) => [type, 'integer'] as const,
  ),
  [Types.NEWDECIMAL, 'decimal'],
  [Types.FLOAT, 'double'],
  [Types.DOUBLE, 'double'],
  [Types.DATE, 'date'],
  [Types.DATETIME, 'datetime'],
  [Types.TIMESTAMP, 'datetime'],
  [Types.TIME, 'time'],
  [Types.JSON, 'json'],
]);

/** The views' queries as the server can run them. */
export class ServerTexts {
  /** For the calls of users' functions, by their places. */
  readonly #standIns = new Map<number, readonly [end: number, text: string]>();

  constructor(
    private readonly text: string,
    private readonly views: readonly MaterializedView[],
  ) {}

  /** Undefined where it calls a user's function. */
  runnableQueryOf(view: MaterializedView): string | undefined {
    const query = this.queryOf(view);
    return query === new ServerTexts(this.text, this.views).queryOf(view) ? query : undefined;
  }

  standIn({ at, end }: Call, type: SqlType, isAggregate: boolean): void {
    // A call in a server's view is none of the job's text, and the server has that function.
    if (end === at) return;
    this.#standIns.set(at, [present(end), `CAST(${isAggregate ? 'MAX(NULL)' : 'NULL'} AS ${castTargetOf(type)}) `]);
  }

  /** The earlier views that it may name come first, in a WITH. */
  queryOf(view: MaterializedView, extent: 'all rows' | 'no rows' = 'all rows'): string {
    const [start, limit, end] = view.span;
    const own = extent === 'all rows' ? this.#slice(start, end) : `${this.#slice(start, limit)}\nLIMIT 0`;
    const earlier = this.views.slice(0, this.views.indexOf(view)).reduceRight<string[]>((found, { name, span }) => {
      const isNamed = [own, ...found].some((text) =>
        text.toLowerCase().includes(name.text.toLowerCase().replaceAll('`', '``')),
      );
      return isNamed ? [`${quoteName(name.text)} AS (${this.#slice(span[0], span[2])}\n)`, ...found] : found;
    }, []);
    if (earlier.length === 0) return own;
    return `WITH ${earlier.join()}${/^WITH\b/i.test(own) ? `,${own.slice('WITH'.length)}` : ` ${own}`}`;
  }

  #slice(start: number, end: number): string {
    let text = '';
    for (let at = start; at < end;) {
      const [next, part] = this.#standIns.get(at) ?? [at + 1, this.text.charAt(at)];
      [at, text] = [next, text + part];
    }
    return text;
  }
}

function castTargetOf(type: SqlType): string {
  if (isBinary(type)) return 'BINARY(1073741823)';
  if (type.kind === 'DECIMAL') return `DECIMAL(${type.precision}, ${type.scale})`;
  const targets: Partial<Record<Family, string>> = {
    integer: 'SIGNED',
    double: 'DOUBLE',
    date: 'DATE',
    datetime: `DATETIME(${Math.min(digitsShown(type), 6)})`,
  };
  return targets[familyOf(type)] ?? 'CHAR(268435455)';
}

/** `fields` are binfold's own. Any disagreement is a refusal, since the values would then differ too. */
export async function resultColumns(
  connection: Connection,
  view: MaterializedView,
  query: string,
  fields: readonly Field[],
): Promise<ResultColumn[]> {
  const at = view.span[0];
  const packets = await connection.describe(query).catch((error: unknown) => {
    throw error instanceof ServerError && !error.isMissingGrant
      ? new JobError(`The server refuses this query: ${error.message}.`, at)
      : error;
  });
  if (packets.length !== fields.length)
    throw new JobError(
      `The server gives ${plural(packets.length, 'column')} for this query, and binfold ${fields.length}. Name the columns in place of *.`,
      at,
    );
  const names = packets.map(({ name }) => name.toLowerCase());
  return packets.map((packet, i) => {
    const [{ name }, field] = [packet, present(fields[i])];
    const refuse = (message: string): never => {
      throw new JobError(message, placeOfColumn(view.query, i) ?? at);
    };
    if (name.length > MOST_NAME_LENGTH || /^$| $|[^\0-\uffff]/u.test(name) || names.indexOf(name.toLowerCase()) < i)
      refuse(`'${abbreviate(name)}' cannot be the name of a further column in a table. Give it another, with AS.`);
    if (!field.name.startsWith('EXPR$') && field.name.toLowerCase() !== name.toLowerCase())
      refuse(`The server has '${name}' in the place of '${field.name}'. Name the columns in place of *.`);
    if (!agrees(packet, field.type))
      refuse(
        `The server gives '${abbreviate(name)}' another type than binfold's ${describeShape(field.type)}. CAST it to the type that you want.`,
      );
    const [canBeNull, keyBytes] = [!(Number(packet.flags) & NOT_NULL_FLAG), keyBytesOf(packet)];
    return { name, type: field.type, canBeNull, keyBytes, definition: definitionOf(packet, field.type, keyBytes) };
  });
}

function agrees({ columnType, characterSet, decimals }: FieldPacket, type: SqlType): boolean {
  const [theirs, own] = [FAMILIES.get(columnType) ?? 'text', familyOf(type)];
  if (own === 'null') return true;
  if (theirs === 'text') return own === 'text' && isBinary(type) === (characterSet === BINARY_CHARSET);
  if (theirs === 'double') return own === 'double' && (columnType === Types.FLOAT) === (type.kind === 'FLOAT');
  const isExact = (family: Family): boolean => family === 'integer' || family === 'decimal';
  return (
    (theirs === own || (isExact(theirs) && isExact(own))) &&
    (['integer', 'date', 'json'].includes(theirs) ? 0 : decimals) === digitsShown(type)
  );
}

function definitionOf({ columnType, columnLength }: FieldPacket, type: SqlType, keyBytes: number | undefined): string {
  const { subtype, collation } = type.detail ?? {};
  const digits = digitsShown(type);
  if (subtype === 'bit' || subtype === 'year') return subtype === 'bit' ? `BIT(${columnLength})` : 'YEAR';
  switch (familyOf(type)) {
    case 'integer':
      return columnType === Types.NEWDECIMAL ? 'DECIMAL(65)' : isUnsigned(type) ? 'BIGINT UNSIGNED' : 'BIGINT';
    case 'decimal':
      return `DECIMAL(65, ${digits})`;
    case 'time':
      return `TIME(${digits})`;
    case 'json':
      return 'JSON';
    case 'text':
      if (isBinary(type)) return keyBytes ? `VARBINARY(${keyBytes})` : 'LONGBLOB';
      return `${keyBytes ? `VARCHAR(${Math.ceil(keyBytes / 4)})` : 'LONGTEXT'} COLLATE ${collation ?? 'utf8mb4_bin'}`;
    default:
      return columnTypeFor(type);
  }
}

function keyBytesOf({ columnType, characterSet, columnLength = Infinity }: FieldPacket): number | undefined {
  const family = FAMILIES.get(columnType);
  if (family) return family === 'json' || family === 'double' ? undefined : columnLength;
  const isShort = columnLength > 0 && columnLength <= MOST_KEY_CHARACTERS * (characterSet === BINARY_CHARSET ? 1 : 4);
  return isShort && (columnType === Types.VAR_STRING || columnType === Types.STRING) ? columnLength : undefined;
}
