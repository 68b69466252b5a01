// A plan as Flink SQL: one view for each step. Flink moves, joins and groups the rows, and keeps the state.
import { recomputing } from '../operators/aggregate/folds.ts';
import { finish } from '../operators/operator.ts';
import { describeExpr } from '../planner/explain/describe-expr.ts';
import { describeNode } from '../planner/explain/describe-step.ts';
import { columnsIn, type Expr, findVolatile } from '../planner/expr.ts';
import type { JobPlan, PlanNode } from '../planner/plan.ts';
import * as plan from '../planner/plan.ts';
import { buildFold } from '../runtime/engine/build/build-calls.ts';
import { buildOperator } from '../runtime/engine/build/build-operator.ts';
import { quoteIdentifier } from '../sql/quote.ts';
import { Decoder } from '../state/codec/decode.ts';
import { JobError, present } from '../support/errors.ts';
import { rowBoxer, rowUnboxer } from '../types/datum.ts';
import { BOOLEAN, BYTES, type Field, rowOf, type SqlType } from '../types/sql-type.ts';
import type { Row } from '../types/value.ts';
import { carrierOf } from './carrier.ts';
import { isFlinkOwn, labelOf, nullOf, translateExpr } from './expressions.ts';
import { contextFor, foldOfPartition, foldOfRows } from './folds.ts';
import { refuseDifferences } from './refusals.ts';
import { Sites, type SiteSpec, type SqlColumn } from './sites.ts';

/** A view. */
interface Relation {
  readonly name: string;
  readonly columns: readonly SqlColumn[];
  /** In Flink, which updates some results that the daemon gives only once. */
  readonly isAppendOnly: boolean;
}

type Selected = Field & { readonly sql: string };

export interface Sources {
  /** The name in Flink of a column, or undefined for one that is not read. */
  nameOf(table: plan.Table, index: number): string | undefined;
  /** For a table that Flink does not read itself. */
  rowsOf(table: plan.Table): readonly Row[] | undefined;
}

export class Translation {
  readonly sites = new Sites();
  readonly views: string[] = [];
  readonly inserts: string[];
  readonly #relations = new Map<PlanNode, Relation>();

  constructor(
    private readonly job: JobPlan,
    private readonly sources: Sources,
  ) {
    this.inserts = job.sinks.map(
      ({ table, input }) =>
        `INSERT INTO ${quoteIdentifier(table.name.text)} SELECT * FROM ${this.#relation(input).name}`,
    );
  }

  #relation(node: PlanNode): Relation {
    const relation = this.#relations.get(node) ?? this.#translate(node);
    this.#relations.set(node, relation);
    return relation;
  }

  #translate(node: PlanNode): Relation {
    const inputs = plan.inputsOf(node).map((input) => this.#relation(input));
    const isAppendOnly = inputs.every((input) => input.isAppendOnly);
    refuseDifferences(node, isAppendOnly);
    const input = (index = 0): Relation => present(inputs[index]);
    switch (node.kind) {
      case 'scan': {
        const rows = this.sources.rowsOf(node.table);
        if (rows) return this.#view(node.fields, [this.#constantRows(node.fields, rows)], true);
        const itemOf = ({ type }: Field, i: number): string => {
          const name = this.sources.nameOf(node.table, i);
          return name === undefined ? nullOf(type) : quoteIdentifier(name);
        };
        const from = `FROM ${quoteIdentifier(node.table.name.text)}`;
        return this.#view(node.fields, [[node.fields.map(itemOf), from]], node.insertOnly);
      }
      case 'values':
        return this.#view(node.fields, [this.#constantRows(node.fields, node.rows)], true);
      case 'normalize': // Flink does the same for a source with a key.
      case 'watermark':
      case 'horizon':
        return input();
      case 'union':
        return this.#view(
          node.fields,
          inputs.map((one) => [sqlOf(one), `FROM ${one.name}`]),
          isAppendOnly,
        );
      case 'calc':
        return this.#calc(node, input());
      case 'lateral':
        return this.#lateral(node, input());
      case 'aggregate':
        return this.#aggregate(node, input());
      case 'join':
        return this.#join(node, input(0), input(1));
      case 'over':
      case 'session':
        return this.#partitions(node, input());
      case 'lookup':
        throw new JobError(
          "A lookup's answers depend on when it asks. On Flink, use a plain JOIN.",
          node.lookup.table.name.at,
        );
    }
  }

  #calc({ fields, condition, projections }: plan.CalcNode, input: Relation): Relation {
    const rest = `FROM ${input.name}${condition ? ` WHERE ${this.#expr(condition, input)}` : ''}`;
    const selects = projections.map((exprs): Select => [exprs.map((expr) => this.#expr(expr, input)), rest]);
    const changesNothing = !condition && selects.length === 1 && String(selects[0]?.[0]) === String(sqlOf(input));
    return changesNothing ? input : this.#view(fields, selects, input.isAppendOnly);
  }

  #lateral(node: plan.LateralNode, input: Relation): Relation {
    const width = input.columns.length;
    const context = contextFor(this.job, node);
    const operator = buildOperator(node, context);
    const unbox = rowUnboxer(node.input.fields);
    const box = rowBoxer(node.fields);
    const compute = (row: Row): Row[] => {
      finish(operator.push([{ row: unbox(Array.from(input.columns, (_, i) => row[i] ?? null)), weight: 1 }], 0));
      return context.output.take().changes.map((change) => box(change.row).slice(width));
    };
    const exprs = plan.expressionsOf(node);
    const site = {
      label: labelOf(node.rows),
      note: describeExpr(node.rows),
      columns: columnsIn(exprs).filter((index) => index < width),
      isVolatile: findVolatile(exprs) !== undefined,
    };
    const [added, table] = this.#tableOf(site, node.fields.slice(width), compute, input.columns);
    return this.#view(node.fields, [[[...sqlOf(input), ...added], `FROM ${input.name}, ${table}`]], input.isAppendOnly);
  }

  #aggregate(node: plan.AggregateNode, source: Relation): Relation {
    const { keys, calls, keysWithoutInput, fields } = node;
    const own = calls.filter((call) => isFlinkOwn(call, this.job));
    const exprs = [...keys, ...own.flatMap(({ args, filter }) => [...args, ...(filter ? [filter] : [])])];
    const input = this.#widened(source, exprs, keysWithoutInput);
    const nameOf = (expr: Expr): string => present(input.columns[source.columns.length + exprs.indexOf(expr)]).sql;
    const isRow = keysWithoutInput.length > 0 ? input.columns.length - 1 : undefined;
    const results = calls.map((call, i) => {
      const { type } = present(fields[keys.length + i]);
      if (own.includes(call)) {
        // Flink's streaming COUNT(*) can ignore a FILTER, so rows that do not count are made NULL.
        const value = call.args.map(nameOf)[0] ?? (isRow === undefined ? 'TRUE' : present(input.columns[isRow]).sql);
        const counted = call.filter ? `CASE WHEN ${nameOf(call.filter)} THEN ${value} END` : value;
        return `CAST(${call.name.toUpperCase()}(${call.distinct ? 'DISTINCT ' : ''}${counted}) AS ${carrierOf(type)})`;
      }
      const plain = foldOfRows(call, buildFold(call, type, node.input.insertOnly), isRow);
      const fold = node.input.insertOnly && !source.isAppendOnly ? recomputing(plain) : plain;
      const work = { kind: 'aggregate', fold, hasResultWhenEmpty: isRow !== undefined } as const;
      const columns = [...columnsIn([call]), ...(isRow === undefined ? [] : [isRow])];
      return this.sites.add({ label: call.name, note: describeExpr(call), columns, result: type, work }, input.columns);
    });
    const names = keys.map(nameOf);
    return this.#view(fields, [[[...names, ...results], `FROM ${input.name}${groupBy(names)}`]], false);
  }

  /** Flink's own OVER and sessions take no updates, and its Top-N breaks ties by arrival. */
  #partitions(node: plan.OverNode | plan.SessionNode, source: Relation): Relation {
    const input = this.#widened(source, node.kind === 'over' ? node.partitionBy : node.keys, []);
    const note = present(describeNode(node, this.job)[0]);
    const work = { kind: 'aggregate', fold: foldOfPartition(node, this.job), hasResultWhenEmpty: false } as const;
    const call = this.sites.add(
      { label: 'partition', note, columns: [...source.columns.keys()], result: BYTES, work },
      input.columns,
    );
    const rest = `FROM ${input.name}${groupBy(sqlOf(input).slice(source.columns.length))}`;
    const packed = this.#view([{ name: 'packed', type: BYTES }], [[[call], rest]], false);
    const unpack = ([bytes]: Row): Row[] => (bytes ? (new Decoder(bytes as Uint8Array).value() as Row[]) : []);
    const [columns, table] = this.#tableOf(
      { label: 'unpack', note, columns: [0] },
      node.fields,
      unpack,
      packed.columns,
    );
    return this.#view(node.fields, [[columns, `FROM ${packed.name}, ${table}`]], false);
  }

  #join({ join, keys, condition, fields }: plan.JoinNode, leftSource: Relation, rightSource: Relation): Relation {
    const left = this.#widened(
      leftSource,
      keys.map((key) => key.left),
      [],
    );
    const right = this.#widened(
      rightSource,
      keys.map((key) => key.right),
      [],
    );
    const as = (alias: string, { columns }: Relation): SqlColumn[] =>
      columns.map(({ sql, type }) => ({ sql: `${alias}.${sql}`, type }));
    const [l, r] = [as('l', left), as('r', right)];
    const [leftKeys, rightKeys] = [l.splice(leftSource.columns.length), r.splice(rightSource.columns.length)];
    const conditions = [
      ...keys.map(
        ({ matchesNull }, i) =>
          `${leftKeys[i]?.sql} ${matchesNull ? 'IS NOT DISTINCT FROM' : '='} ${rightKeys[i]?.sql}`,
      ),
      ...(condition ? [translateExpr(condition, [...l, ...r], this.sites)] : []),
    ];
    const on = conditions.join(' AND ') || 'TRUE';
    if (join !== 'mark') {
      const rest = `FROM ${left.name} l ${join.toUpperCase()} JOIN ${right.name} r ON ${on}`;
      const isAppendOnly = join === 'inner' && left.isAppendOnly && right.isAppendOnly;
      return this.#view(fields, [[[...l, ...r].map(({ sql }) => sql), rest]], isAppendOnly);
    }
    const marked = (hasMatch: boolean): Select => [
      [...l.map(({ sql }) => sql), String(hasMatch).toUpperCase()],
      `FROM ${left.name} l WHERE ${hasMatch ? '' : 'NOT '}EXISTS (SELECT 1 FROM ${right.name} r WHERE ${on})`,
    ];
    return this.#view(fields, [marked(true), marked(false)], false);
  }

  /**
   * The input with `exprs` as further columns. Flink gives no row for a group without input, so each of `keysWithoutInput`
   * gets a stand-in, which is NULL in a last column where the real rows are TRUE.
   */
  #widened(input: Relation, exprs: readonly Expr[], keysWithoutInput: readonly Row[]): Relation {
    if (exprs.length + keysWithoutInput.length === 0) return input;
    const columns: Selected[] = [
      ...input.columns.map(({ sql, type }) => ({ name: sql, sql, type })),
      ...exprs.map((expr, i) => ({ name: `operand_${i + 1}`, sql: this.#expr(expr, input), type: expr.type })),
      ...(keysWithoutInput.length > 0 ? [{ name: 'is_row', sql: 'TRUE', type: BOOLEAN }] : []),
    ];
    const standIns = keysWithoutInput.map((key) => columns.map((_, i) => key[i - input.columns.length] ?? null));
    const real: Select = [columns.map(({ sql }) => sql), `FROM ${input.name}`];
    return this.#view(
      columns,
      [real, ...(standIns.length > 0 ? [this.#constantRows(columns, standIns)] : [])],
      input.isAppendOnly,
    );
  }

  #constantRows(fields: readonly Field[], rows: readonly Row[]): Select {
    const [columns, table] = this.#tableOf(
      { label: 'values', note: 'constant rows', columns: [] },
      fields,
      () => rows,
      [],
    );
    return [columns, `FROM ${table}`];
  }

  /** Returns the new columns, and the item for FROM that gives them. */
  #tableOf(
    site: Omit<SiteSpec, 'result' | 'work'>,
    fields: readonly Field[],
    compute: (row: Row) => readonly Row[],
    input: readonly SqlColumn[],
  ): [string[], string] {
    // A row without columns cannot be spelt.
    const types: SqlType[] = fields.length > 0 ? fields.map(({ type }) => type) : [BOOLEAN];
    const result = rowOf(types.map((type, i) => ({ name: `$${i}`, type })));
    const work = {
      kind: 'table',
      compute: fields.length > 0 ? compute : (row: Row) => compute(row).map(() => [true]),
    } as const;
    const call = this.sites.add({ ...site, result, work }, input);
    return [fields.map((_, i) => `added.\`$${i}\``), `LATERAL TABLE(${call}) AS added`];
  }

  #expr(expr: Expr, { columns }: Relation): string {
    return translateExpr(expr, columns, this.sites);
  }

  #view(fields: readonly Field[], selects: readonly Select[], isAppendOnly: boolean): Relation {
    const taken = new Set<string>();
    const columns = fields.map(({ name, type }): SqlColumn => {
      let unique = name.replace(/[^\p{L}\p{N}_]/gu, '').slice(0, 60) || 'value';
      while (taken.has(unique)) unique += '_';
      taken.add(unique);
      return { sql: quoteIdentifier(unique), type };
    });
    const itemOf = (sql: string, i: number): string => (sql === columns[i]?.sql ? sql : `${sql} AS ${columns[i]?.sql}`);
    const query = selects.map(
      ([items, rest]) => `SELECT ${items.map(itemOf).join(', ') || 'TRUE AS nothing'}\n${rest}`,
    );
    const name = `binfold_step_${this.views.length + 1}`;
    this.views.push(`CREATE TEMPORARY VIEW ${name} AS\n${query.join('\nUNION ALL\n')}`);
    return { name, columns, isAppendOnly };
  }
}

/** The items, and all from FROM on. */
type Select = readonly [items: readonly string[], rest: string];

function sqlOf({ columns }: Relation): string[] {
  return columns.map(({ sql }) => sql);
}

function groupBy(names: readonly string[]): string {
  return names.length > 0 ? ` GROUP BY ${names.join(', ')}` : '';
}
