// Follows an ALTER TABLE, and finds the columns whose values it may have changed.
import { present } from '../../../support/errors.ts';
import { describeShape } from '../../../types/sql-type.ts';
import { type Column, GENERATED_KEY } from '../schema.ts';
import { Charsets } from '../values/charsets.ts';
import { codecOf, labelsOf, UNKNOWN_LABEL } from '../values/column-codec.ts';
import { isCopied, type WatchedTable } from './catalog.ts';
import { encodingIn, encodingOfCollation, keepsCharacters, keepsValues, redefine } from './column-definition.ts';
import { after, insideOf, shapeOf, splitAt, type Token } from './statement-tokens.ts';

export interface AlterRules {
  readonly isStrict: boolean;
  /**
   * Foreign keys lead from or to these columns. The copy for cascades holds them in their own types, so those types
   * must not change.
   */
  readonly linked: readonly string[];
  readonly followsRenames?: boolean;
  readonly isReadAsText: (column: string) => boolean;
}

interface ColumnEdit {
  readonly from: string | undefined;
  readonly to: string | undefined;
  /** There is no definition if the column is dropped or only renamed. */
  readonly definition?: readonly Token[];
  /** The column goes after the one with this name, or to the front if this is null. */
  readonly place?: string | null;
}

const CONSTRAINT = '(CONSTRAINT( IF NOT EXISTS)?( \\S+)? )?';
const ADDS_INDEX = new RegExp(`^ADD ${CONSTRAINT}(INDEX|KEY|UNIQUE) `);
const ADDS_PRIMARY_KEY = new RegExp(`^ADD ${CONSTRAINT}PRIMARY KEY `);
const TABLE_OPTION =
  '(COMMENT|AUTO_INCREMENT|ALGORITHM|LOCK|ROW_FORMAT|KEY_BLOCK_SIZE|STATS_\\w+|COMPRESSION|ENCRYPT(ION|ED)|PAGE_COMPRESS\\w+|' +
  'TABLESPACE|AUTOEXTEND_SIZE|AVG_ROW_LENGTH|M(IN|AX)_ROWS|PACK_KEYS|CHECKSUM|DELAY_KEY_WRITE|' +
  '(DEFAULT )?(CHAR(ACTER)? SET|CHARSET|COLLATE))( =)? \\S+';
const TABLE_OPTIONS = new RegExp(
  `^((${TABLE_OPTION}|ENGINE( =)? INNODB|FORCE|(DIS|EN)ABLE KEYS|WITH(OUT)? VALIDATION) ?)*$`,
);
const KEEPS_ROWS = [
  `ADD ${CONSTRAINT}(INDEX|KEY|UNIQUE|FULLTEXT|SPATIAL|CHECK) .*`,
  `ADD ${CONSTRAINT}FOREIGN KEY .*`,
  '(DROP|RENAME|ALTER) (INDEX|KEY|CHECK) .*|ALTER CONSTRAINT .*|DROP PRIMARY KEY|ORDER BY .*',
  'ALTER( COLUMN)?( IF EXISTS)? \\S+ (SET|DROP) (DEFAULT|VISIBLE|INVISIBLE).*',
  '(ADD|ANALYZE|CHECK|OPTIMIZE|REBUILD|COALESCE) PARTITION .*|PARTITION BY .*|REMOVE PARTITIONING',
].map((pattern) => new RegExp(`^(?:${pattern})$`));
const NOT_A_COLUMN = /^(CONSTRAINT|PRIMARY|FOREIGN|INDEX|KEY|UNIQUE|CHECK|PARTITION|SYSTEM|PERIOD|VECTOR|\(\))$/;
const IMPLICIT_PERIOD_COLUMNS = 2;

/**
 * Gives the table after the clauses, and the names of the columns that sources can no longer rely on. Gives undefined
 * if the rows themselves may have changed, or if a column of the key or of a foreign key may have.
 */
export function afterAlter(
  table: WatchedTable,
  clauses: readonly Token[][],
  rules: AlterRules,
): { readonly table: WatchedTable; readonly lost: readonly string[] } | undefined {
  const kept = table.read.filter((column) => altered({ ...table, read: [column] }, clauses, rules));
  const lost = table.read.filter((column) => !kept.includes(column)).map(({ name }) => name);
  const keyColumns = table.key?.map((slot) => present(table.read[slot]));
  const vital = [...rules.linked, ...(keyColumns ?? []).map(({ name }) => name)];
  if (lost.some((name) => vital.some((other) => sameName(name, other)))) return undefined;
  // A table that is copied for cascades must keep all its columns, but they may be renamed.
  const result = isCopied(table)
    ? altered(table, clauses, { ...rules, followsRenames: true })
    : altered({ ...table, read: kept, key: keyColumns?.map((column) => kept.indexOf(column)) }, clauses, rules);
  return result && { table: result, lost };
}

/** Gives undefined where the clauses may have changed a value that is read. */
function altered(table: WatchedTable, given: readonly Token[][], rules: AlterRules): WatchedTable | undefined {
  const clauses = given.flatMap(withListOpened);
  const shapes = clauses.map(shapeOf);
  const touchesGeneratedKey = (clause: readonly Token[]): boolean =>
    clause.some(({ shape, text }) => shape === 'PRIMARY' || sameName(text, GENERATED_KEY));
  if (table.hasGeneratedKey && clauses.some(touchesGeneratedKey)) return undefined;
  if (shapes.some((shape) => / REFERENCES .* (CASCADE|SET NULL)\b/.test(shape))) return undefined;

  // The table's new default holds for all of the statement's columns, whichever clause comes first.
  const isOptions = (clause: readonly Token[]): boolean =>
    shapeOf(clause).startsWith('CONVERT TO ') || TABLE_OPTIONS.test(shapeOf(clause));
  const encoding = encodingIn(clauses.filter(isOptions).flat());
  if (encoding?.charset === 'default' || encoding?.charset === 'binary') return undefined;
  let result: WatchedTable | undefined = {
    ...table,
    collation: encoding?.collation ?? table.collation,
    hasHiddenColumns: table.hasHiddenColumns || shapes.some((shape) => ADDS_INDEX.test(shape)),
  };
  const touched = new Set<string>();
  for (const clause of clauses.filter((own) => !keepsRows(table, own, rules))) {
    const edit = columnEdit(clause, table);
    // If two clauses name the same column, the server applies them in its own order, which is not followed here.
    const involved = [...new Set([edit?.from, edit?.to].flatMap((name) => name?.toLowerCase() ?? []))];
    if (involved.some((name) => touched.has(name))) return undefined;
    for (const name of involved) touched.add(name);
    result &&= edit ? edited(result, edit, rules) : converted(result, clause, rules);
  }
  return result;
}

export function sameName(a: string, b: string | undefined): boolean {
  return a.toLowerCase() === b?.toLowerCase();
}

/** Splits `ADD (a int, b int)` into one clause for each column. */
function withListOpened(clause: Token[]): Token[][] {
  const [list, more] = after('ADD( COLUMN)?', clause) ?? [];
  if (list?.shape !== '()' || more || list.text.includes('\\')) return [clause];
  return splitAt([','], insideOf(list, { hasBackslashEscapes: false })).map((item) => [present(clause[0]), ...item]);
}

function keepsRows({ foreignKeys }: WatchedTable, clause: readonly Token[], { isStrict }: AlterRules): boolean {
  const shape = shapeOf(clause);
  // Reorganizing cannot shrink a RANGE partitioning, but a LIST partitioning can lose values and their rows.
  if (shape.startsWith('REORGANIZE PARTITION')) return /VALUES\s+LESS\s+THAN/i.test(clause.at(-1)?.text ?? '');
  if (/^DROP (FOREIGN KEY|CONSTRAINT) /.test(shape)) return foreignKeys.length === 0;
  if (ADDS_PRIMARY_KEY.test(shape)) return isStrict; // Otherwise NULL becomes zero.
  return TABLE_OPTIONS.test(shape) || KEEPS_ROWS.some((pattern) => pattern.test(shape));
}

function columnEdit(clause: readonly Token[], { columnNames }: WatchedTable): ColumnEdit | undefined {
  const named = after('(ADD|DROP|MODIFY|CHANGE)( COLUMN)?|RENAME COLUMN', clause) ?? [];
  const conditional = after('IF( NOT)? EXISTS', named);
  const [first, ...rest] = conditional ?? named;
  if (!first || NOT_A_COLUMN.test(first.shape) || / PARTITION\b/.test(shapeOf(rest))) return undefined;
  const verb = clause[0]?.shape;
  const exists = columnNames.some((name) => sameName(name, first.text));
  if (conditional && exists === (verb === 'ADD')) return { from: undefined, to: undefined };
  switch (verb) {
    case 'ADD':
      return { from: undefined, to: first.text, ...withPlace(rest) };
    case 'DROP':
      return { from: first.text, to: undefined };
    case 'MODIFY':
      return { from: first.text, to: first.text, ...withPlace(rest) };
    case 'CHANGE':
      return { from: first.text, to: rest[0]?.text, ...withPlace(rest.slice(1)) };
    default:
      return { from: first.text, to: rest[1]?.text };
  }
}

function withPlace(tokens: readonly Token[]): Pick<ColumnEdit, 'definition' | 'place'> {
  if (tokens.at(-2)?.shape === 'AFTER') return { definition: tokens.slice(0, -2), place: tokens.at(-1)?.text };
  return tokens.at(-1)?.shape === 'FIRST' ? { definition: tokens.slice(0, -1), place: null } : { definition: tokens };
}

function edited(table: WatchedTable, edit: ColumnEdit, rules: AlterRules): WatchedTable | undefined {
  const { from, to, definition } = edit;
  const columnNames = namesAfter(table, edit);
  if (!columnNames || (table.versioning && sameName(table.versioning.rowEnd, from))) return undefined;
  // A generated column may depend on any other.
  if (from !== undefined && definition && table.read.some(({ isGenerated }) => isGenerated)) return undefined;
  const old = table.read.find(({ name }) => sameName(name, from));
  if (!old) return { ...table, columnNames };
  if (to === undefined || !(rules.followsRenames ?? sameName(old.name, to))) return undefined;
  const oldLabels = table.labels.get(old.name) ?? labelsOf(old);
  const fallback = table.collation === null ? undefined : encodingOfCollation(table.collation);
  const redefined = definition
    ? redefine(to, definition, fallback)
    : { column: { ...old, name: to }, labels: oldLabels, isAutoIncrement: false };
  if (!redefined) return undefined;
  const { column, labels, isAutoIncrement } = redefined;
  // A column that gains AUTO_INCREMENT has its zeros numbered.
  if (isAutoIncrement && !sameName(to, table.autoIncrement)) return undefined;
  if (!keepsValues(old, oldLabels, redefined, { ...rules, isReadAsText: rules.isReadAsText(to) })) return undefined;
  if (rules.linked.length > 0 && !keepsOwnType(old, column)) return undefined;
  const wasAutoIncrement = definition && !isAutoIncrement && sameName(to, table.autoIncrement);
  return {
    ...table,
    columnNames,
    read: table.read.map((own) => (own === old ? column : own)),
    autoIncrement: wasAutoIncrement ? undefined : table.autoIncrement,
    labels: labels
      ? new Map([...table.labels, [to, labels.map((label) => spelt(label, column, oldLabels))]])
      : table.labels,
  };
}

/** The server stores `?` for a character that the column's set lacks. */
function spelt(label: string, { charset }: Column, known: readonly string[]): string {
  const beyond = charset === 'utf8mb4' ? /$^/ : charset?.startsWith('utf8') ? /[^\0-\uffff]/u : /[^\0-~]/;
  return known.includes(label) || !beyond.test(label) ? label : UNKNOWN_LABEL;
}

function keepsOwnType(old: Column, column: Column): boolean {
  const typeOf = (own: Column): string => describeShape(codecOf(own, new Charsets()).type);
  return typeOf(old) === typeOf(column) && old.collation === column.collation;
}

/** Gives the column names after the edit, or undefined if the edit names an unknown column. */
function namesAfter(table: WatchedTable, { from, to, place }: ColumnEdit): string[] | undefined {
  const names = [...table.columnNames];
  const indexOf = (wanted: string): number => names.findIndex((name) => sameName(name, wanted));
  // The server keeps a generated key in front, and the columns of an implicit period at the back.
  const [front, back] = [Number(table.hasGeneratedKey), table.versioning?.isImplicit ? IMPLICIT_PERIOD_COLUMNS : 0];
  const old = from === undefined ? names.length - back : indexOf(from);
  if (old < 0) return undefined;
  if (from !== undefined) names.splice(old, 1);
  if (typeof place === 'string' && indexOf(place) < 0) return undefined;
  if (to !== undefined) names.splice(place === undefined ? old : place === null ? front : indexOf(place) + 1, 0, to);
  return names;
}

/** Follows CONVERT TO CHARACTER SET. Gives undefined for any other clause, since it is not understood. */
function converted(table: WatchedTable, clause: readonly Token[], rules: AlterRules): WatchedTable | undefined {
  const encoding = after('CONVERT TO', clause) && encodingIn(clause);
  if (!encoding || rules.linked.length > 0 || table.read.some(({ isGenerated }) => isGenerated)) return undefined;
  if (!table.read.every((column) => !column.charset || keepsCharacters(column, encoding, rules.isStrict)))
    return undefined;
  return { ...table, read: table.read.map((column) => (column.charset ? { ...column, ...encoding } : column)) };
}
