// UNNEST and LATERAL TABLE: both become an expression that gives an array of rows.
import type { Lateral } from '../../../sql/ast.ts';
import { JobError } from '../../../support/errors.ts';
import { arrayOf, describeShape, type Field, INT, notNull, rowOf, type SqlType } from '../../../types/sql-type.ts';
import type { Callee } from '../../compile/callee.ts';
import { type Expr, linkedCall } from '../../expr.ts';
import type { Binder } from './binder.ts';

export function bindRows({ call: source, withOrdinality }: Lateral, binder: Binder): { rows: Expr; fields: Field[] } {
  const isUnnest = source.name.toUpperCase() === 'UNNEST';
  const [argument, extra] = source.args;
  if (isUnnest && (!argument || extra)) throw new JobError('UNNEST takes one ARRAY, MAP or MULTISET.', source.at);
  const collection = isUnnest && argument ? binder.bindScalar(argument, 'FROM') : binder.bindTableFunction(source);
  const ordinality = withOrdinality ? [{ name: 'ORDINALITY', type: notNull(INT) }] : [];
  const fields = [...fieldsIn(collection.type, source.at), ...ordinality];
  const callee: Callee = { kind: 'unnest', collection: collection.type, withOrdinality, keepsRowsWhole: false };
  return { fields, rows: linkedCall('UNNEST', [collection], arrayOf(rowOf(fields)), callee, binder.planning) };
}

function fieldsIn(type: SqlType, at: number): readonly Field[] {
  if (type.kind === 'MAP') {
    return [
      { name: 'KEY', type: type.key },
      { name: 'VALUE', type: type.value },
    ];
  }
  if (!('element' in type))
    throw new JobError(`UNNEST takes an ARRAY, MAP or MULTISET, but this is ${describeShape(type)}.`, at);
  return type.element.kind === 'ROW' ? type.element.fields : [{ name: 'EXPR$0', type: type.element }];
}
