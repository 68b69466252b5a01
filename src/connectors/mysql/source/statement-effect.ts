import type { Statement } from '../binlog/events.ts';
import type { TableName } from '../server.ts';
import { after, insideOf, shapeOf, splitAt, takeTable, type Token, tokenizeStatement } from './statement-tokens.ts';

/** What a logged statement can do to rows. Whatever is not recognised counts as `unknown`. */
export type Effect =
  | { readonly kind: 'none' }
  | { readonly kind: 'unknown' }
  | { readonly kind: 'trigger' }
  | { readonly kind: 'grant' }
  | Write
  | Ddl;

/** An INSERT, REPLACE, UPDATE or DELETE of one table. */
export interface Write {
  readonly kind: 'write';
  readonly table: TableName;
  /** These are all the words before a parenthesis, in upper case: the statement's functions, and some keywords. */
  readonly calls: readonly string[];
}

export type Ddl =
  | { readonly kind: 'drop-database'; readonly database: string }
  | { readonly kind: 'create-if-missing'; readonly table: TableName }
  /** Afterwards these tables may hold entirely different rows. */
  | { readonly kind: 'replace'; readonly tables: readonly TableName[] }
  /** `others` are the tables that take part through a rename or an exchange. */
  | {
      readonly kind: 'alter';
      readonly table: TableName;
      readonly clauses: readonly Token[][];
      readonly others: readonly TableName[];
    };

type Logged = Pick<Statement, 'text' | 'database' | 'hasBackslashEscapes'>;

const NONE: Effect = { kind: 'none' };
const TOKENS_TO_CLASSIFY = 40;
const HARMLESS_VERB = /^(REVOKE|FLUSH|ANALYZE|OPTIMIZE|SAVEPOINT|RELEASE|INSTALL|UNINSTALL|SET PASSWORD)\b/;
const GRANT_VERB = /^(GRANT|SET DEFAULT ROLE)\b/;
const DDL_VERB = /^(CREATE|ALTER|DROP|RENAME|TRUNCATE|REPAIR)\b/;

export function effectOf(statement: Logged): Effect {
  const { database } = statement;
  // MariaDB's SET STATEMENT … FOR only sets variables around the statement that follows.
  const unwrapped = (tokens: Token[]): Token[] => after('SET STATEMENT .*? FOR', tokens) ?? tokens;
  const start = unwrapped(tokenizeStatement(statement, TOKENS_TO_CLASSIFY));
  if (HARMLESS_VERB.test(shapeOf(start))) return NONE;
  if (GRANT_VERB.test(shapeOf(start))) return { kind: 'grant' };
  if (DDL_VERB.test(shapeOf(start))) return effectOfDdl(unwrapped(tokenizeStatement(statement)), database);
  return effectOfWrite(unwrapped(tokenizeStatement(statement)), statement) ?? { kind: 'unknown' };
}

export function tablesNamedBy(ddl: Ddl): readonly TableName[] {
  if (ddl.kind === 'replace') return ddl.tables;
  return ddl.kind === 'drop-database' ? [] : [ddl.table, ...('others' in ddl ? ddl.others : [])];
}

function effectOfWrite(tokens: readonly Token[], statement: Logged): Effect | undefined {
  const verb =
    '((INSERT|REPLACE)( LOW_PRIORITY| HIGH_PRIORITY| DELAYED| IGNORE)*( INTO)?|UPDATE( LOW_PRIORITY| IGNORE)*|DELETE( LOW_PRIORITY| QUICK| IGNORE)* FROM)';
  const target = after(verb, tokens);
  if (!target) return undefined;
  const [table, rest] = takeTable(target, statement.database);
  const isOneTable =
    /^(INSERT|REPLACE)$/.test(tokens[0]?.shape ?? '') ||
    /^((AS )?[^\s,]+ )?(SET|WHERE|ORDER|LIMIT)\b|^$/.test(shapeOf(rest));
  if (!isOneTable) return undefined;
  // Managed servers log their own heartbeat as a statement.
  return table.database === 'mysql' ? NONE : { kind: 'write', table, calls: [...new Set(callsIn(rest, statement))] };
}

/** Gives the names that are called. A qualified or quoted name is given in a form that no built-in function has. */
function callsIn(tokens: readonly Token[], statement: Logged): string[] {
  return tokens.flatMap((token, i) => {
    if (token.shape !== '()') return [];
    const [qualifier, name = ''] = [tokens[i - 2]?.shape, tokens[i - 1]?.shape];
    const own = /^[^\w$`\u0080-\uffff]*$|^'S'$/.test(name) ? [] : [qualifier === '.' ? `.${name}` : name];
    return [...own, ...callsIn(insideOf(token, statement), statement)];
  });
}

function effectOfDdl(tokens: readonly Token[], database: string): Effect {
  const tablesIn = (list: readonly Token[]): TableName[] =>
    splitAt([',', 'TO'], list).map((part) => takeTable(part, database)[0]);
  let rest: Token[] | undefined;
  if ((rest = after('(DROP|CREATE OR REPLACE) (DATABASE|SCHEMA)( IF EXISTS)?', tokens)))
    return { kind: 'drop-database', database: rest[0]?.text ?? '' };
  if (after('DROP TRIGGER|CREATE( OR REPLACE)?( DEFINER = .*?)? TRIGGER', tokens)) return { kind: 'trigger' };
  if ((rest = after('CREATE TABLE IF NOT EXISTS', tokens)))
    return { kind: 'create-if-missing', table: takeTable(rest, database)[0] };
  if ((rest = after('CREATE( OR REPLACE)? TABLE', tokens)))
    return { kind: 'replace', tables: [takeTable(rest, database)[0]] };
  if ((rest = after('(DROP|RENAME|REPAIR) TABLES?( IF EXISTS)?|TRUNCATE( TABLE)?', tokens)))
    return { kind: 'replace', tables: tablesIn(rest) };
  if ((rest = after('(CREATE|DROP)( OR REPLACE| UNIQUE| FULLTEXT| SPATIAL)* INDEX .*? ON', tokens))) {
    return {
      kind: 'alter',
      table: takeTable(rest, database)[0],
      clauses: [tokenizeStatement({ text: 'ADD INDEX ()', hasBackslashEscapes: false })],
      others: [],
    };
  }
  if (!(rest = after('ALTER( ONLINE| IGNORE)* TABLE( IF EXISTS)?', tokens))) return NONE;
  const [table, body] = takeTable(rest, database);
  const clauses = splitAt([','], after('NOWAIT|WAIT \\d+', body) ?? body);
  const others = clauses.flatMap((clause) => {
    const named = after('RENAME(?! (COLUMN|INDEX|KEY) )( TO| AS)?|(EXCHANGE|CONVERT)( .*?)? TABLE', clause);
    return named ? [takeTable(named, database)[0]] : [];
  });
  // IGNORE drops the rows that the new definition does not allow.
  return after('ALTER( ONLINE)? IGNORE', tokens)
    ? { kind: 'replace', tables: [table, ...others] }
    : { kind: 'alter', table, clauses, others };
}
