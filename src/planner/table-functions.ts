// UNNEST and LATERAL TABLE: both become an expression that gives an array of rows.
import type { Lateral } from '../sql/ast.ts';
import { JobError } from '../support/errors.ts';
import { arrayOf, describeShape, type Field, INT, notNull, rowOf, type SqlType } from '../types/sql-type.ts';
import type { Row, Value } from '../types/value.ts';
import type { Binder } from './binder.ts';
import { call, type Expr } from './expr.ts';

interface Rows {
  readonly fields: readonly Field[];
  readonly of: (collection: never) => readonly Row[];
}

export function bindRows({ call: source, withOrdinality }: Lateral, binder: Binder): { rows: Expr; fields: Field[] } {
  const isUnnest = source.name.toUpperCase() === 'UNNEST';
  const [argument, extra] = source.args;
  if (isUnnest && (!argument || extra)) throw new JobError('UNNEST takes one ARRAY, MAP or MULTISET.', source.at);
  const collection = isUnnest && argument ? binder.bindScalar(argument, 'FROM') : binder.bindTableFunction(source);
  const shape = rowsIn(collection.type, source.at);
  const fields = [...shape.fields, ...(withOrdinality ? [{ name: 'ORDINALITY', type: notNull(INT) }] : [])];
  const expand = (value: Value): readonly Row[] => {
    const rows = value === null ? [] : shape.of(value as never);
    return withOrdinality ? rows.map((row, i) => [...row, i + 1]) : rows;
  };
  return {
    fields,
    rows: call('UNNEST', [collection], {
      type: arrayOf(rowOf(fields)),
      compile:
        ([value]) =>
        (row) =>
          expand(value?.(row) ?? null),
    }),
  };
}

function rowsIn(type: SqlType, at: number): Rows {
  if (type.kind === 'MAP') {
    return {
      fields: [
        { name: 'KEY', type: type.key },
        { name: 'VALUE', type: type.value },
      ],
      of: (map: ReadonlyMap<Value, Value>) => [...map],
    };
  }
  if (!('element' in type))
    throw new JobError(`UNNEST takes an ARRAY, MAP or MULTISET, but this is ${describeShape(type)}.`, at);
  const { element } = type;
  const fields = element.kind === 'ROW' ? element.fields : [{ name: 'EXPR$0', type: element }];
  const asRow = (value: Value): Row =>
    element.kind === 'ROW' ? ((value as Row | null) ?? fields.map(() => null)) : [value];
  if (type.kind === 'ARRAY') return { fields, of: (array: Row) => array.map(asRow) };
  return {
    fields,
    of: (counts: ReadonlyMap<Value, number>) =>
      [...counts].flatMap(([value, count]) => Array<Row>(count).fill(asRow(value))),
  };
}
