import { JobError } from '../support/errors.ts';
import type { CreateDatabase, CreateFunction, Drop, Insert, Name, Statement, Use } from './ast.ts';
import { Cursor } from './cursor.ts';
import { FLINK_GRAMMAR } from './flink-grammar.ts';
import { tokenize } from './lexer.ts';
import { checkCatalog, parseObjectName } from './parse-from.ts';
import { parseSetting, parseTableHints } from './parse-hints.ts';
import { parseQuery, parseView } from './parse-query.ts';
import { parseCreateTable } from './parse-table.ts';

export const DEFAULT_DATABASE = 'default_database';

const OTHER_STATEMENTS = `ALTER ANALYZE CALL COMPILE DELETE DESCRIBE EXPLAIN LOAD RESET SHOW TRUNCATE UPDATE`.split(
  ' ',
);

/** A job's statements. All its INSERTs run together, so a statement set is just the INSERTs inside it. */
export function parseJob(text: string): Statement[] {
  const cursor = new Cursor(tokenize(text), FLINK_GRAMMAR);
  const statements: Statement[] = [];
  while (cursor.peek().kind !== 'end') {
    if (cursor.accept(';')) continue;
    for (const statement of nextStatements(cursor)) statements.push(statement);
    if (cursor.peek().kind !== 'end' && !cursor.sees(';')) {
      cursor.fail("';' at the end of the statement", ['FROM', 'WHERE', 'GROUP', 'HAVING', 'WITH']);
    }
  }
  return statements;
}

function nextStatements(cursor: Cursor): Statement[] {
  const { at } = cursor;
  cursor.refuse(OTHER_STATEMENTS);
  if (cursor.sees('SELECT') || cursor.sees('WITH')) {
    throw new JobError("A query needs somewhere to go. Put INSERT INTO and a sink's name before it.", at);
  }
  if (cursor.acceptOneOf(['BEGIN STATEMENT SET ;', 'EXECUTE STATEMENT SET BEGIN'])) return statementSet(cursor);
  if (cursor.sees('INSERT') || cursor.accept('EXECUTE')) return [insert(cursor)];
  switch (cursor.expectOneOf(['CREATE', 'INSERT', 'SET', 'DROP', 'USE', 'ADD JAR'])) {
    case 'SET':
      return [parseSetting(cursor)];
    case 'DROP':
      return [drop(cursor)];
    case 'USE':
      return [use(cursor)];
    case 'ADD JAR':
      cursor.string("a jar's path"); // The export of a class's name stands in for its code.
      return [];
    default:
      return [create(cursor)];
  }
}

function drop(cursor: Cursor): Drop {
  cursor.acceptOneOf(['TEMPORARY SYSTEM', 'TEMPORARY']);
  const what = cursor.expectOneOf(['TABLE', 'VIEW', 'FUNCTION', 'DATABASE']);
  const ifExists = cursor.accept('IF', 'EXISTS');
  const name = what === 'DATABASE' ? databaseName(cursor) : parseObjectName(cursor, 'a name');
  if (what === 'DATABASE') cursor.acceptOneOf(['CASCADE', 'RESTRICT']);
  return { kind: 'drop', what, name, ifExists };
}

function use(cursor: Cursor): Use {
  cursor.refuse(['MODULES']);
  const { at } = cursor;
  if (!cursor.accept('CATALOG')) return { kind: 'use', database: databaseName(cursor) };
  checkCatalog(cursor.name("a catalog's name"));
  return { kind: 'use', database: { text: DEFAULT_DATABASE, at } };
}

function databaseName(cursor: Cursor): Name {
  const first = cursor.name("a database's name");
  if (!cursor.accept('.')) return first;
  checkCatalog(first);
  return cursor.name("a database's name");
}

function createDatabase(cursor: Cursor, ifNotExists: boolean): CreateDatabase {
  const name = databaseName(cursor);
  if (cursor.accept('COMMENT')) cursor.string('a comment');
  // Flink's built-in catalog only stores these.
  if (cursor.accept('WITH')) cursor.parenthesized(() => cursor.list(() => parseSetting(cursor)));
  return { kind: 'create-database', name, ifNotExists };
}

function statementSet(cursor: Cursor): Insert[] {
  const inserts: Insert[] = [];
  do {
    inserts.push(insert(cursor));
    cursor.expect(';');
  } while (!cursor.accept('END'));
  return inserts;
}

function insert(cursor: Cursor): Insert {
  const { at } = cursor;
  cursor.refuse(['INSERT OVERWRITE']);
  cursor.expect('INSERT', 'INTO');
  const table = parseObjectName(cursor, "a sink's name");
  const options = parseTableHints(cursor);
  cursor.refuse(['PARTITION']);
  const columns = cursor.sees('(') && cursor.seesName(1) ? cursor.nameList('a column name') : undefined;
  return { kind: 'insert', table, options, columns, query: parseQuery(cursor), at };
}

function create(cursor: Cursor): Statement {
  cursor.acceptOneOf(['TEMPORARY SYSTEM', 'TEMPORARY']);
  cursor.refuse(['CATALOG', 'MODEL', 'MATERIALIZED TABLE', 'OR REPLACE']);
  const kind = cursor.expectOneOf(['TABLE', 'VIEW', 'FUNCTION', 'DATABASE']);
  const ifNotExists = cursor.accept('IF', 'NOT', 'EXISTS');
  if (kind === 'TABLE') return parseCreateTable(cursor, ifNotExists);
  if (kind === 'DATABASE') return createDatabase(cursor, ifNotExists);
  if (kind === 'FUNCTION') return createFunction(cursor, ifNotExists);
  return { kind: 'create-view', ifNotExists, ...parseView(cursor, parseObjectName(cursor, "a view's name")) };
}

export function createFunction(cursor: Cursor, ifNotExists: boolean): CreateFunction {
  const name = parseObjectName(cursor, "a function's name");
  cursor.expect('AS');
  const implementation = cursor.string("a class name or './file.ts#Export'");
  // Both say where Flink finds the code. Here the export of the same name stands in for it.
  if (cursor.accept('LANGUAGE')) cursor.expectOneOf(['JAVA', 'SCALA', 'PYTHON']);
  if (cursor.accept('USING')) {
    cursor.list(() => {
      cursor.expect('JAR');
      return cursor.string("a jar's path");
    });
  }
  return { kind: 'create-function', name, ifNotExists, implementation };
}
