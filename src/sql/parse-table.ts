import { JobError } from '../support/errors.ts';
import type { ColumnDefinition, CreateTable, LikeClause, LikePart, LikeStrategy, Name } from './ast.ts';
import type { Cursor } from './cursor.ts';
import { parseExpression } from './parse-expression.ts';
import { parseObjectName } from './parse-from.ts';
import { parseSetting } from './parse-hints.ts';
import { parseType } from './parse-type.ts';

const LIKE_STRATEGIES: readonly LikeStrategy[] = ['INCLUDING', 'EXCLUDING', 'OVERWRITING'];
const LIKE_PARTS: readonly (LikePart | 'ALL')[] = [
  'ALL',
  'CONSTRAINTS',
  'GENERATED',
  'METADATA',
  'OPTIONS',
  'WATERMARKS',
  'PARTITIONS',
];

/** What follows `CREATE TABLE [IF NOT EXISTS]`. */
export function parseCreateTable(cursor: Cursor, ifNotExists: boolean): CreateTable {
  const name = parseObjectName(cursor, "a table's name");
  const keys: Name[][] = [];
  const watermarks: NonNullable<CreateTable['watermark']>[] = [];
  const columns = cursor.sees('(')
    ? cursor
        .parenthesized(() => cursor.list(() => (acceptWatermark(cursor, watermarks) ? [] : tableElement(cursor, keys))))
        .flat()
    : [];
  const [primaryKey, second] = keys;
  if (second) throw new JobError('A table has only one PRIMARY KEY. List its columns together.', second[0]?.at);
  if (cursor.accept('COMMENT')) cursor.string('a comment');
  cursor.refuse(['DISTRIBUTED']);
  const partitionedBy = cursor.accept('PARTITIONED', 'BY') ? cursor.nameList('a column name') : undefined;
  const options = cursor.accept('WITH')
    ? cursor.parenthesized(() => (cursor.sees(')') ? [] : cursor.list(() => parseSetting(cursor))))
    : [];
  if (cursor.sees('AS'))
    throw new JobError('CREATE TABLE … AS is not supported. Declare the table, then INSERT INTO it.', cursor.at);
  const like = cursor.accept('LIKE') ? likeClause(cursor) : undefined;
  const [watermark] = watermarks;
  return { kind: 'create-table', name, ifNotExists, columns, primaryKey, partitionedBy, options, watermark, like };
}

function acceptWatermark(cursor: Cursor, watermarks: NonNullable<CreateTable['watermark']>[]): boolean {
  const { at } = cursor;
  if (!cursor.accept('WATERMARK', 'FOR')) return false;
  if (watermarks.length > 0) throw new JobError('A table has only one WATERMARK.', at);
  const column = cursor.name('a column name');
  cursor.expect('AS');
  watermarks.push({ column, expression: parseExpression(cursor) });
  return true;
}

/** A column, or nothing for a constraint. Primary keys are added to `keys`. */
function tableElement(cursor: Cursor, keys: Name[][]): ColumnDefinition[] {
  if (cursor.sees('UNIQUE', '(')) cursor.refuse(['UNIQUE']);
  if (acceptPrimaryKey(cursor)) {
    keys.push(cursor.nameList('a column name'));
    cursor.accept('NOT', 'ENFORCED');
    return [];
  }
  const column = columnDefinition(cursor);
  if (acceptPrimaryKey(cursor)) {
    keys.push([column.name]);
    cursor.accept('NOT', 'ENFORCED');
  }
  if (cursor.accept('COMMENT')) cursor.string('a comment');
  return [column];
}

function acceptPrimaryKey(cursor: Cursor): boolean {
  if (cursor.spelling(2) === 'PRIMARY' && cursor.accept('CONSTRAINT')) cursor.name("a constraint's name");
  return cursor.accept('PRIMARY', 'KEY');
}

function columnDefinition(cursor: Cursor): ColumnDefinition {
  const name = cursor.name('a column name');
  if (cursor.accept('AS')) return { kind: 'computed', name, expression: parseExpression(cursor) };
  const type = parseType(cursor);
  if (!cursor.accept('METADATA')) return { kind: 'physical', name, type };
  const key = cursor.accept('FROM') ? cursor.string("the metadata's name").text : name.text;
  return { kind: 'metadata', name, type, key, virtual: cursor.accept('VIRTUAL') };
}

function likeClause(cursor: Cursor): LikeClause {
  const table = parseObjectName(cursor, "a table's name");
  const strategies: Partial<Record<LikePart | 'ALL', LikeStrategy>> = {};
  if (cursor.accept('(')) {
    do {
      const strategy = cursor.expectOneOf(LIKE_STRATEGIES);
      strategies[cursor.expectOneOf(LIKE_PARTS)] = strategy;
      cursor.accept(',');
    } while (!cursor.accept(')'));
  }
  return { table, strategies };
}
