import { JobError } from '../support/errors.ts';
import type { CreateFunction, Insert, Statement } from './ast.ts';
import { Cursor } from './cursor.ts';
import { parseObjectName } from './parse-from.ts';
import { parseQuery, parseView } from './parse-query.ts';
import { parseCreateTable, parseSetting } from './parse-table.ts';

const OTHER_STATEMENTS =
  `ADD ALTER ANALYZE CALL COMPILE DELETE DESCRIBE DROP EXPLAIN LOAD RESET SHOW TRUNCATE UPDATE USE`.split(' ');

/** A job's statements. All its INSERTs run together, so a statement set is just the INSERTs inside it. */
export function parseJob(text: string): Statement[] {
  const cursor = new Cursor(text, parseQuery);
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
  return [cursor.expectOneOf(['CREATE', 'INSERT', 'SET']) === 'SET' ? parseSetting(cursor) : create(cursor)];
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
  cursor.refuse(['PARTITION']);
  const columns = cursor.sees('(') && cursor.seesName(1) ? cursor.nameList('a column name') : undefined;
  return { kind: 'insert', table, columns, query: parseQuery(cursor), at };
}

function create(cursor: Cursor): Statement {
  cursor.acceptOneOf(['TEMPORARY SYSTEM', 'TEMPORARY']);
  cursor.refuse(['CATALOG', 'DATABASE', 'MODEL', 'MATERIALIZED TABLE', 'OR REPLACE']);
  const kind = cursor.expectOneOf(['TABLE', 'VIEW', 'FUNCTION']);
  const ifNotExists = cursor.accept('IF', 'NOT', 'EXISTS');
  if (kind === 'TABLE') return parseCreateTable(cursor, ifNotExists);
  if (kind === 'FUNCTION') return createFunction(cursor, ifNotExists);
  return { kind: 'create-view', ifNotExists, ...parseView(cursor, parseObjectName(cursor, "a view's name")) };
}

function createFunction(cursor: Cursor, ifNotExists: boolean): CreateFunction {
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
