// Follows an ALTER TABLE that leaves every decoded value as it is. Any other one costs a rebuild.
import type { Column } from '../schema.ts';
import type { WatchedTable } from './catalog.ts';
import { after, shapeOf, type Token } from './statement-tokens.ts';

const CONSTRAINT = '(CONSTRAINT( \\S+)? )?';
const TABLE_OPTION =
  '(COMMENT|AUTO_INCREMENT|ALGORITHM|LOCK|ROW_FORMAT|KEY_BLOCK_SIZE|STATS_\\w+|COMPRESSION|ENCRYPTION)( =)? \\S+';

const KEEPS_ROWS = [
  `ADD ${CONSTRAINT}(INDEX|KEY|UNIQUE|FULLTEXT|SPATIAL|CHECK) .*`,
  `ADD ${CONSTRAINT}FOREIGN KEY(?!.* (CASCADE|SET NULL)) .*`,
  '(DROP|RENAME|ALTER) (INDEX|KEY|CHECK) .*',
  'ALTER( COLUMN)? \\S+ (SET|DROP) (DEFAULT|VISIBLE|INVISIBLE).*',
  `((${TABLE_OPTION}|ENGINE( =)? INNODB|FORCE|(DIS|EN)ABLE KEYS) ?)+`,
  '(ADD|ANALYZE|CHECK|OPTIMIZE|REBUILD|COALESCE) PARTITION .*|PARTITION BY .*|REMOVE PARTITIONING',
].map((pattern) => new RegExp(`^(?:${pattern})$`));

const NOT_A_COLUMN = /^(CONSTRAINT|PRIMARY|FOREIGN|PARTITION|IF|SYSTEM|PERIOD|VECTOR|\(\))$/;
const PLAIN_ATTRIBUTES = /^( NOT NULL| NULL| DEFAULT( -)? \S+( \. \d+)?| COMMENT 'S')*$/;

/** The table after the clauses, or undefined where they may have changed what the job reads. */
export function altered(table: WatchedTable, clauses: readonly Token[][]): WatchedTable | undefined {
  const names = [...table.columnNames];
  const touched = new Set<string>();
  for (const clause of clauses) {
    if (keepsRows(table, clause)) continue;
    const edit = columnEdit(clause);
    // A generated column may depend on any other. Clauses that name one column twice have an order of their own.
    const involved = [...new Set([edit?.from, edit?.to].flatMap((name) => name?.toLowerCase() ?? []))];
    if (!edit || involved.some((name) => touched.has(name))) return undefined;
    if (edit.from !== undefined && table.read.some(({ isGenerated }) => isGenerated)) return undefined;
    const column = table.read.find(({ name }) => sameName(name, edit.from));
    if (column && !(edit.to === column.name && isSameDefinition(table, column, edit.definition))) return undefined;
    if (!applyEdit(names, edit)) return undefined;
    for (const name of involved) touched.add(name);
  }
  const mayAddIndex = clauses.some((clause) => keepsRows(table, clause));
  return { ...table, columnNames: names, hasHiddenColumns: table.hasHiddenColumns || mayAddIndex };
}

function keepsRows({ foreignKeys }: WatchedTable, clause: readonly Token[]): boolean {
  const shape = shapeOf(clause);
  // A range cannot shrink, whereas a list can lose values and their rows.
  if (shape.startsWith('REORGANIZE PARTITION')) return /VALUES\s+LESS\s+THAN/i.test(clause.at(-1)?.text ?? '');
  if (shape.startsWith('DROP FOREIGN KEY')) return foreignKeys.length === 0;
  return KEEPS_ROWS.some((pattern) => pattern.test(shape));
}

interface ColumnEdit {
  readonly from: string | undefined;
  readonly to: string | undefined;
  readonly definition: readonly Token[];
  /** The column that it goes after, or null for the front. */
  readonly place?: string | null;
}

function columnEdit(clause: readonly Token[]): ColumnEdit | undefined {
  const [first, ...rest] = after('(ADD|DROP|MODIFY|CHANGE)( COLUMN)?|RENAME COLUMN', clause) ?? [];
  if (!first || NOT_A_COLUMN.test(first.shape) || / (REFERENCES|PRIMARY|PARTITION)\b/.test(shapeOf(clause)))
    return undefined;
  switch (clause[0]?.shape) {
    case 'ADD':
      return { from: undefined, to: first.text, ...withPlace(rest) };
    case 'DROP':
      return { from: first.text, to: undefined, definition: [] };
    case 'MODIFY':
      return { from: first.text, to: first.text, ...withPlace(rest) };
    case 'CHANGE':
      return { from: first.text, to: rest[0]?.text, ...withPlace(rest.slice(1)) };
    default:
      return { from: first.text, to: rest[1]?.text, definition: [] };
  }
}

function withPlace(tokens: readonly Token[]): Pick<ColumnEdit, 'definition' | 'place'> {
  if (tokens.at(-2)?.shape === 'AFTER') return { definition: tokens.slice(0, -2), place: tokens.at(-1)?.text };
  return tokens.at(-1)?.shape === 'FIRST' ? { definition: tokens.slice(0, -1), place: null } : { definition: tokens };
}

/** False where a column is not known. */
function applyEdit(names: string[], { from, to, place }: ColumnEdit): boolean {
  const indexOf = (wanted: string): number => names.findIndex((name) => sameName(name, wanted));
  const old = from === undefined ? names.length : indexOf(from);
  if (old < 0) return false;
  names.splice(old, 1);
  if (typeof place === 'string' && indexOf(place) < 0) return false;
  if (to !== undefined) names.splice(place === undefined ? old : place === null ? 0 : indexOf(place) + 1, 0, to);
  return true;
}

/** Changing a comment, a default or the order takes the column's whole definition again. */
function isSameDefinition(table: WatchedTable, column: Column, definition: readonly Token[]): boolean {
  const attributes = after('\\w+( \\(\\))?( UNSIGNED)?', definition) ?? [];
  const spelling = (type: string): string =>
    type
      .toLowerCase()
      .replace(/\s+/g, '')
      .replace(/int\(\d+\)/, 'int');
  const type = definition
    .slice(0, definition.length - attributes.length)
    .map(({ text }) => text)
    .join('');
  const rest = attributes.length > 0 ? ` ${shapeOf(attributes)}` : '';
  const keepsNulls =
    !column.nullable || (!rest.includes('NOT NULL') && (column.dataType !== 'timestamp' || rest.includes('NULL')));
  const keepsText =
    column.collation === null || (column.collation === table.collation && !/^(enum|set)$/.test(column.dataType));
  return spelling(type) === spelling(column.fullType) && PLAIN_ATTRIBUTES.test(rest) && keepsNulls && keepsText;
}

function sameName(a: string, b: string | undefined): boolean {
  return a.toLowerCase() === b?.toLowerCase();
}
