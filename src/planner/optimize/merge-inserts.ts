// INSERTs that each fill some columns of a sink's rows.
import { present } from '../../support/errors.ts';
import { withNullable } from '../../types/sql-type.ts';
import type { BoundSink } from '../bind/bind-job.ts';
import { callBuiltin, plainAggregate } from '../bind/expressions/calls.ts';
import { Planning } from '../bind/planning.ts';
import { aggregate, calc, columnsOf, type Named, union } from '../bind/queries/nodes.ts';
import type { BoundInsert } from '../bind/queries/plan-insert.ts';
import type { Callee } from '../compile/callee.ts';
import { constant, linkedCall } from '../expr.ts';
import type { PlanNode } from '../plan.ts';

/** Columns that the same INSERTs fill. */
interface Part {
  readonly columns: number[];
  readonly inserts: readonly BoundInsert[];
}

/** The columns beyond the key, by who fills them. A column that none fills is left out. */
export function partsOfSink({ table, inserts }: BoundSink): Part[] {
  const parts = new Map<string, Part>();
  for (const index of table.columns.keys()) {
    const fillers = inserts.filter(({ columns }) => columns.includes(index));
    if (table.primaryKey?.includes(index) || fillers.length === 0) continue;
    const id = fillers.map((insert) => inserts.indexOf(insert)).join();
    parts.set(id, { columns: [...(parts.get(id)?.columns ?? []), index], inserts: fillers });
  }
  return [...parts.values()];
}

export function hasPartialInserts(sink: BoundSink): boolean {
  return (
    sink.table.primaryKey !== undefined && partsOfSink(sink).some(({ inserts }) => inserts.length < sink.inserts.length)
  );
}

export function unionOf(inserts: readonly BoundInsert[]): PlanNode {
  return union(inserts.map(({ node }) => node));
}

/** One row for each key. Each part of it has the values that came last from an INSERT that fills that part. */
export function mergeInserts(sink: BoundSink, planning: Planning): PlanNode {
  if (!hasPartialInserts(sink)) return unionOf(sink.inserts);
  const { table, inserts } = sink;
  const [parts, key, at] = [partsOfSink(sink), present(table.primaryKey), table.name.at];
  const tagged = union(
    inserts.map((insert) => {
      const own = columnsOf(insert.node);
      const packed = parts.map(({ columns, inserts: fillers }) => {
        const row = callBuiltin(
          'ROW',
          columns.map((index) => present(own[index]).expr),
          planning,
          at,
        );
        const type = withNullable(row.type, true);
        return { name: 'part', expr: fillers.includes(insert) ? { ...row, type } : constant(null, type) };
      });
      return calc(insert.node, [...key.map((index) => present(own[index])), ...packed]);
    }),
  );
  const columns = columnsOf(tagged);
  const latest = columns.slice(key.length).map(({ name, expr }) => {
    const last = plainAggregate('LAST_VALUE', [expr], expr.type, planning, undefined, tagged.insertOnly);
    return { name, expr: { ...last, required: [true] } };
  });
  const merged = aggregate(tagged, columns.slice(0, key.length), latest, []);
  const results = columnsOf(merged).map(({ expr }) => expr);
  const outputs = table.columns.map(({ name, type }, index): Named => {
    const part = parts.findIndex((own) => own.columns.includes(index));
    if (part < 0) return { name, expr: results[key.indexOf(index)] ?? constant(null, type) };
    const callee: Callee = { kind: 'field', index: present(parts[part]).columns.indexOf(index) };
    return {
      name,
      expr: linkedCall(`.${name}`, [present(results[key.length + part])], withNullable(type, true), callee, planning),
    };
  });
  return calc(merged, outputs);
}
