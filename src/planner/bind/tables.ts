import type {
  ColumnDefinition,
  CreateTable,
  LikeClause,
  LikePart,
  LikeStrategy,
  Name,
  ObjectName,
  Setting,
} from '../../sql/ast.ts';
import { JobError } from '../../support/errors.ts';
import { notNull } from '../../types/sql-type.ts';
import type { Table, TableColumn } from '../plan.ts';
import { checkDistinct, lookUp } from './queries/lookup.ts';

export interface DeclaredTable {
  readonly kind: 'table';
  readonly name: ObjectName;
  /** With what LIKE copied. */
  readonly statement: CreateTable;
  readonly table: Table;
}

/** A table that the server's dictionary describes, so that no statement has to. */
export interface ServerTable {
  readonly kind: 'server-table';
  readonly name: ObjectName;
  readonly table: Table;
  /** Only a query that names one of these columns sees it. */
  readonly invisibleColumns: readonly string[];
}

export function declareTable(statement: CreateTable): DeclaredTable {
  const { name, options } = statement;
  checkDistinct(
    statement.columns.map((column) => column.name),
    'column',
  );
  checkDistinct(
    options.map(({ key }) => ({ ...key, text: key.text.toLowerCase() })),
    'option',
  );
  const stored = statement.columns.filter((column) => column.kind !== 'computed');
  if (stored.length === 0) throw new JobError(`The table '${name.text}' needs at least one column.`, name.at);
  const physical = stored.filter((column) => column.kind === 'physical');
  const indexOf = (key: Name): number =>
    stored.indexOf(lookUp(key, 'physical column', physical, (column) => column.name.text));
  checkDistinct(statement.partitionedBy ?? [], 'column');
  const [primaryKey, partitionedBy] = [statement.primaryKey?.map(indexOf), statement.partitionedBy?.map(indexOf)];
  const columns = stored.map((column, i): TableColumn => ({
    name: column.name.text,
    at: column.name.at,
    type: primaryKey?.includes(i) ? notNull(column.type) : column.type,
    metadata: column.kind === 'metadata' ? column.key : undefined,
  }));
  return { kind: 'table', name, statement, table: { name, columns, primaryKey, partitionedBy, options } };
}

/** So that equal hints on one table give one source or sink. */
const variants = new WeakMap<DeclaredTable, Map<string, DeclaredTable>>();

/** The table as an OPTIONS hint has it. */
export function withOptions(declared: DeclaredTable, options: readonly Setting[]): DeclaredTable {
  if (options.length === 0) return declared;
  const { statement, name } = declared;
  const known = variants.get(declared) ?? new Map<string, DeclaredTable>();
  const id = JSON.stringify(options.map(({ key, value }) => [key.text, value.text]));
  const kept = statement.options.filter(
    ({ key }) => !options.some((hint) => hint.key.text.toLowerCase() === key.text.toLowerCase()),
  );
  const variant = known.get(id) ?? { ...declareTable({ ...statement, options: [...kept, ...options] }), name };
  variants.set(declared, known.set(id, variant));
  return variant;
}

/** The table without its METADATA columns, which no sink here can write. */
export function asSink(declared: DeclaredTable): Table {
  const written = declared.statement.columns.find((column) => column.kind === 'metadata' && !column.virtual);
  if (written) throw new JobError("A sink's metadata cannot be written. Declare this column VIRTUAL.", written.name.at);
  return declareTable({
    ...declared.statement,
    columns: declared.statement.columns.filter(({ kind }) => kind === 'physical'),
  }).table;
}

/** `own`, with the parts of `base` that its LIKE clause asks for. */
export function inherit(own: CreateTable, like: LikeClause, base: CreateTable): CreateTable {
  const strategy = (part: LikePart): LikeStrategy =>
    like.strategies[part] ?? like.strategies.ALL ?? (part === 'OPTIONS' ? 'OVERWRITING' : 'INCLUDING');
  const keeps = (part: LikePart, isRedefined: boolean): boolean =>
    strategy(part) === 'INCLUDING' || (strategy(part) === 'OVERWRITING' && !isRedefined);
  const keepsColumn = ({ kind, name }: ColumnDefinition): boolean =>
    kind === 'physical' ||
    keeps(
      kind === 'computed' ? 'GENERATED' : 'METADATA',
      own.columns.some((column) => column.name.text === name.text),
    );
  const baseKey = keeps('CONSTRAINTS', own.primaryKey !== undefined) ? base.primaryKey : undefined;
  if (baseKey && own.primaryKey) {
    throw new JobError(`'${like.table.text}' has a PRIMARY KEY already. Add (EXCLUDING CONSTRAINTS).`, like.table.at);
  }
  const isRedefined = (key: Name): boolean =>
    own.options.some((option) => option.key.text.toLowerCase() === key.text.toLowerCase());
  return {
    ...own,
    columns: [...base.columns.filter(keepsColumn), ...own.columns],
    primaryKey: own.primaryKey ?? baseKey,
    partitionedBy: own.partitionedBy ?? (keeps('PARTITIONS', false) ? base.partitionedBy : undefined),
    watermark: own.watermark ?? (keeps('WATERMARKS', false) ? base.watermark : undefined),
    options: [...base.options.filter(({ key }) => keeps('OPTIONS', isRedefined(key))), ...own.options],
  };
}
