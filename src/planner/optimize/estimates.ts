// How many rows each step has, from the tables' sizes, their keys, and a fixed share for each kind of condition.
import { present } from '../../support/errors.ts';
import { isBinary, isText, isTimestamp, type SqlType } from '../../types/sql-type.ts';
import { columnsIn, conjunctsOf, type Expr } from '../expr.ts';
import { inputsFirst, inputsOf, type JoinNode, type PlanNode, type Table, type TableColumn } from '../plan.ts';
import { traitsOf } from '../traits.ts';
import { columnAt } from './pass.ts';
import { operandsIf } from './simplify.ts';
import { timedColumnsIn } from './time-of-day.ts';

/** The rows of each table whose server knows about how many it has. */
export type TableSizes = ReadonlyMap<Table, number>;

const UNKNOWN_SIZE = 1000;
const SHARE_OF_OTHERS = 1 / 3;
/** Of a table's rows, for a column of which nothing is known. */
const ROWS_PER_VALUE = 10;
/** The dates of a table are taken to span a year. */
const DAYS = 365;
const [BYTES_PER_TEXT, BYTES_PER_TIMESTAMP, BYTES_PER_OTHER_VALUE] = [24, 8, 6];

/** Where a column's values come from. */
export interface Origin {
  readonly tableRows: number;
  /** How many differ: known of a table's key, and of a column that a join makes equal to one. */
  readonly values?: number;
  /** This is `values`, or a guess for a kind of column that tends to have few, such as a status or a date. */
  readonly likelyValues?: number;
  readonly column?: TableColumn;
}

export class Estimates {
  readonly #rows = new Map<PlanNode, number>();

  /** This has the columns by which tables are joined, each with the size of the key that it refers to, if it does. */
  readonly #referred = new Map<TableColumn, number | undefined>();

  constructor(
    private readonly sizes: TableSizes,
    roots: readonly PlanNode[],
  ) {
    for (const node of inputsFirst(roots))
      for (const { left, right } of node.kind === 'join' ? node.keys : []) {
        const origins = [left, right].map((key, side) => this.origin(present(inputsOf(node)[side]), key));
        const values = origins.find((origin) => origin.values)?.values;
        for (const { column } of origins) if (column) this.#referred.set(column, values ?? this.#referred.get(column));
      }
    this.#rows.clear();
  }

  /** At least 1. */
  rows(node: PlanNode): number {
    const rows = this.#rows.get(node) ?? Math.max(this.#countRows(node), 1);
    this.#rows.set(node, rows);
    return rows;
  }

  origin(node: PlanNode, expr: Expr | undefined): Origin {
    const [index, other] = new Set(columnsIn([expr]));
    if (index === undefined || other !== undefined) return { tableRows: this.rows(node) };
    const origin = this.#originOfColumn(node, index);
    const isOfDay = expr?.type.kind === 'DATE' || (expr?.kind === 'call' && timedColumnsIn(expr).length === 0);
    return isOfDay ? { ...origin, likelyValues: origin.values ?? countDays(origin.tableRows) } : origin;
  }

  #originOfColumn(node: PlanNode, index: number): Origin {
    const tableRows = this.rows(node);
    if (node.kind === 'calc') return this.origin(node.input, node.projections[0]?.[index]);
    if (node.kind === 'aggregate' && index < node.keys.length) return this.origin(node.input, node.keys[index]);
    if (node.kind === 'scan') {
      const column = node.table.columns[index];
      const isKey = node.uniqueKey?.length === 1 && node.uniqueKey[0] === index;
      const values = isKey ? tableRows : column && this.#referred.get(column);
      const isLabel = column && !this.#referred.has(column) && !node.uniqueKey?.includes(index);
      return {
        tableRows,
        column,
        values,
        likelyValues: values ?? (isLabel ? countLabels(column, tableRows) : undefined),
      };
    }
    let offset = 0;
    for (const input of node.kind === 'aggregate' || node.kind === 'union' ? [] : inputsOf(node)) {
      if (index < offset + input.fields.length) return this.origin(input, columnAt(input, index - offset));
      offset += input.fields.length;
    }
    return { tableRows };
  }

  #countRows(node: PlanNode): number {
    switch (node.kind) {
      case 'scan':
        return this.sizes.get(node.table) ?? UNKNOWN_SIZE;
      case 'values':
        return node.rows.length;
      case 'calc':
        return this.rows(node.input) * node.projections.length * shareOf(node.condition);
      case 'aggregate': {
        const groups = node.keys.reduce((product, key) => product * countValues([this.origin(node.input, key)]), 1);
        return Math.min(groups, this.rows(node.input));
      }
      case 'join':
        return this.#countJoined(node);
      case 'over': {
        const isOneList = 'limit' in node.shape && node.partitionBy.length === 0;
        return Math.min(this.rows(node.input), isOneList ? node.shape.limit : Infinity);
      }
      default:
        return inputsOf(node).reduce((sum, input) => sum + this.rows(input), 0);
    }
  }

  #countJoined({ join, inputs: [left, right], keys, condition }: JoinNode): number {
    if (join === 'mark') return this.rows(left);
    const equalities = keys.map((key) => [this.origin(left, key.left), this.origin(right, key.right)]);
    const pairs = this.rows(left) * this.rows(right) * shareOfEqualities(equalities) * shareOf(condition);
    const kept = [join === 'right' ? 0 : this.rows(left), join === 'left' ? 0 : this.rows(right)];
    return join === 'inner' ? pairs : Math.max(pairs, ...kept);
  }
}

/** About what values of these types take in the state. */
export function bytesOf(values: readonly { readonly type: SqlType }[]): number {
  return values.reduce((bytes, { type }) => {
    if (isText(type) || isBinary(type)) return bytes + Math.min(type.length, BYTES_PER_TEXT);
    return bytes + (isTimestamp(type) ? BYTES_PER_TIMESTAMP : BYTES_PER_OTHER_VALUE);
  }, 0);
}

function countDays(tableRows: number): number {
  return Math.max(Math.min(DAYS, tableRows / ROWS_PER_VALUE), 1);
}

/** A text or a flag by which rows are grouped tends to name a category, and larger tables have more of those. */
function countLabels({ type }: TableColumn, tableRows: number): number | undefined {
  if (type.detail?.subtype === 'enum') return type.detail.labels?.length;
  return isText(type) || type.kind === 'BOOLEAN' || type.kind === 'TINYINT' ? Math.cbrt(tableRows) : undefined;
}

/** The distinct values of columns that are equal. */
export function countValues(origins: readonly Origin[]): number {
  const known = origins.flatMap(({ values }) => values ?? []);
  return known.length > 0
    ? Math.max(...known)
    : Math.max(Math.min(...origins.map(({ tableRows }) => tableRows)) / ROWS_PER_VALUE, 1);
}

/** Of all pairs. Several columns together have no more values than their table has rows. */
export function shareOfEqualities(equalities: readonly (readonly Origin[])[]): number {
  const values = equalities.map(countValues);
  const tables = equalities.flat().flatMap((origin) => (origin.values === origin.tableRows ? [] : origin.tableRows));
  const most = Math.max(Math.min(...tables), ...values);
  return (
    1 /
    Math.min(
      most,
      values.reduce((product, count) => product * count, 1),
    )
  );
}

/** Of the rows that meet a condition. */
export function shareOf(condition: Expr | undefined): number {
  return conjunctsOf(condition).reduce((product, conjunct) => product * shareOfConjunct(conjunct), 1);
}

function shareOfConjunct(expr: Expr): number {
  const negated = operandsIf('NOT', expr);
  if (negated) return 1 - shareOf(negated[0]);
  const cases = operandsIf('OR', expr);
  if (cases) return 1 - cases.reduce((none, arg) => none * (1 - shareOf(arg)), 1);
  return traitsOf(expr).share ?? SHARE_OF_OTHERS;
}
