// A file of CREATE MATERIALIZED VIEW statements.
import { JobError } from '../../support/errors.ts';
import type { CreateFunction, Name, Query, Setting, View } from '../ast.ts';
import type { Cursor } from '../cursor.ts';
import { parseSetting } from '../parse-hints.ts';
import { createFunction } from '../parse-job.ts';
import { mysqlCursor } from './grammar.ts';
import { mysqlTokens, type SqlMode } from './lexer.ts';
import { parseTableName } from './parse-from.ts';

export interface ViewsFile {
  readonly statements: readonly (CreateFunction | Setting)[];
  readonly views: readonly FileView[];
  readonly indexes: readonly CreateIndex[];
}

export interface FileView extends View {
  /** A plain view only helps to write others, and gets no table. */
  readonly isMaterialized: boolean;
  /** The query's text starts and ends at these places. */
  readonly span: readonly [start: number, end: number];
}

export interface CreateIndex {
  readonly name: Name;
  readonly view: Name;
  readonly parts: readonly {
    readonly column: Name;
    readonly length: number | undefined;
    readonly isDescending: boolean;
  }[];
}

const MAX_PREFIX_LENGTH = 3072;

/** Flink's SQL may not even split into MySQL's tokens. */
export function isViewsFile(text: string): boolean {
  if (!/MATERIALIZED/i.test(text)) return false;
  let start = '';
  try {
    for (const { kind, text: word } of mysqlTokens(text, new Set())) {
      start = kind === 'symbol' && word === ';' ? '' : `${start}${word} `.slice(0, 40);
      if (/^CREATE (OR REPLACE )?MATERIALIZED VIEW $/i.test(start)) return true;
    }
  } catch (error) {
    if (!(error instanceof JobError)) throw error;
  }
  return false;
}

export function parseViewsFile(text: string, mode: SqlMode): ViewsFile {
  const cursor = mysqlCursor(text, mode);
  const statements: (CreateFunction | Setting)[] = [];
  const views: FileView[] = [];
  const indexes: CreateIndex[] = [];
  while (cursor.peek().kind !== 'end') {
    if (cursor.accept(';')) continue;
    if (cursor.acceptOneOf(['CREATE MATERIALIZED VIEW', 'CREATE OR REPLACE MATERIALIZED VIEW']))
      views.push(view(cursor, true));
    else if (cursor.acceptOneOf(['CREATE VIEW', 'CREATE OR REPLACE VIEW'])) views.push(view(cursor, false));
    else if (cursor.accept('CREATE', 'INDEX')) indexes.push(index(cursor));
    else if (cursor.sees('CREATE', 'UNIQUE'))
      throw new JobError(
        'A view holds whatever its query gives, so an index on it cannot be UNIQUE. Leave that word out.',
        cursor.peek(1).at,
      );
    else if (cursor.accept('SET')) statements.push(parseSetting(cursor));
    else if (cursor.accept('CREATE', 'FUNCTION'))
      statements.push(createFunction(cursor, cursor.accept('IF', 'NOT', 'EXISTS')));
    else
      throw new JobError(
        "A file of views holds only CREATE MATERIALIZED VIEW, CREATE VIEW, CREATE INDEX, CREATE FUNCTION and SET 'key' = 'value'.",
        cursor.at,
      );
    if (cursor.peek().kind !== 'end' && !cursor.sees(';'))
      cursor.fail("';' at the end of the statement", ['FROM', 'WHERE', 'GROUP', 'HAVING', 'ORDER', 'LIMIT']);
  }
  return { statements, views, indexes };
}

/** Before the server's mode is known, a file has to be right in just one. */
export function parseInAnyMode(text: string): ViewsFile & { readonly mode: SqlMode } {
  const errors = [];
  for (const mode of [[], ['ANSI_QUOTES'], ['NO_BACKSLASH_ESCAPES']]) {
    try {
      return { ...parseViewsFile(text, new Set(mode)), mode: new Set(mode) };
    } catch (error) {
      errors.push(error);
    }
  }
  throw errors[0];
}

/** From SHOW CREATE VIEW. Its mistakes are reported at `at`. */
export function parseServerView(text: string, at: number): Pick<View, 'columns' | 'query'> {
  const name = '`(?:[^`]|``)*`';
  const head = new RegExp(`^CREATE (?:${name}|[^\`])*? VIEW ${name}(?:\\.${name})? `);
  const cursor = mysqlCursor(text.replace(head, '').replace(/ WITH \w+ CHECK OPTION$/, ''), new Set(), at);
  const columns = cursor.sees('(') ? cursor.nameList('a column name') : undefined;
  cursor.expect('AS');
  const query: Query = cursor.grammar.query(cursor);
  return cursor.peek().kind === 'end' ? { columns, query } : cursor.fail("the end of the server's view");
}

function view(cursor: Cursor, isMaterialized: boolean): FileView {
  cursor.accept('IF', 'NOT', 'EXISTS');
  const name = parseTableName(cursor);
  if (name.database)
    throw new JobError('Leave the database out. Views go to that of the URL, or of --sink-url.', name.database.at);
  if (cursor.sees('(')) throw new JobError('Name the columns in the query, with AS.', cursor.at);
  cursor.expect('AS');
  const start = cursor.at;
  const query = cursor.grammar.query(cursor);
  return { name, columns: undefined, query, isMaterialized, span: [start, cursor.at] };
}

function index(cursor: Cursor): CreateIndex {
  cursor.accept('IF', 'NOT', 'EXISTS');
  const name = cursor.name("the index's name");
  cursor.expect('ON');
  const view = cursor.name("a view's name");
  const part = (): CreateIndex['parts'][number] => ({
    column: cursor.name('a column name'),
    length: cursor.sees('(') ? cursor.parenthesized(() => cursor.integer('a length', 1, MAX_PREFIX_LENGTH)) : undefined,
    isDescending: cursor.acceptOneOf(['ASC', 'DESC']) === 'DESC',
  });
  return { name, view, parts: cursor.parenthesized(() => cursor.list(part)) };
}
