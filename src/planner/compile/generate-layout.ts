// The code that writes and reads a keyed operator's entries, as `operators/row-layout.ts` describes them.
import type { RowLayout } from '../../operators/row-layout.ts';
import { type Codec, holdsMap, readDatum, skipDatum, writeDatum } from '../../state/codec/tuple-codec.ts';
import { Code } from '../../support/code.ts';
import { present } from '../../support/errors.ts';
import type { Tuple } from '../../types/datum.ts';
import type { SortOrder } from '../../types/sort-key.ts';
import { type Field, isApproximate, type SqlType } from '../../types/sql-type.ts';
import type { Expr } from '../expr.ts';
import { ExprCode } from './generate.ts';

export interface KeyPart {
  readonly expr: Expr;
  readonly order?: SortOrder;
  /** It is a key of a join. With `value`, a NULL matches nothing. NaN never does. */
  readonly matches?: 'value' | 'null too';
}

export interface LayoutSpec {
  readonly fields: readonly Field[];
  readonly key?: readonly KeyPart[];
  readonly order?: readonly KeyPart[];
  /** These, and then perhaps a serial number, order the rows that `order` leaves tied. */
  readonly ties?: readonly KeyPart[];
  readonly hasSerial?: boolean;
  /** By default it keeps all. */
  readonly columns?: readonly number[];
}

export function partsOfKey(exprs: readonly Expr[]): KeyPart[] {
  return exprs.map((expr) => ({ expr }));
}

export function compileLayout(spec: LayoutSpec): RowLayout {
  const { fields, key = [], order = [], ties = [] } = spec;
  const columns = spec.columns ?? [...fields.keys()];
  const inParts = new Set(
    [...key, ...order, ...ties].flatMap(({ expr }) => (expr.kind === 'column' ? expr.index : [])),
  );
  const typeAt = (index: number): SqlType => present(fields[index]).type;
  const rest = columns.filter((index) => !inParts.has(index));
  const maps = columns.filter((index) => holdsMap(typeAt(index)));
  return {
    writeKey: keyWriter(key),
    writeRest: restWriter(spec, rest, maps),
    read: reader(spec, rest),
    readMaps:
      maps.length > 0
        ? (row, input) => maps.forEach((index) => ((row as unknown[])[index] = input.value()))
        : undefined,
    key: keyCodec(key.map(({ expr }) => expr.type)),
  };
}

/** This is for values that sort as the parts of a key do. */
export function keyCodec(types: readonly SqlType[]): Codec<Tuple> {
  const writing = new Code();
  const reading = new Code();
  for (const [i, type] of types.entries()) writeDatum(writing, `row[${i}]`, type);
  reading.line(`return [${types.map((type) => readDatum(reading, type)).join(', ')}];`);
  return { write: writing.build('writeKey', 'row, writer'), read: reading.build('readKey', 'reader') };
}

export function keyWriter(key: readonly KeyPart[]): RowLayout['writeKey'] {
  const code = new ExprCode(key.map(({ expr }) => expr));
  const datums = key.map(({ expr }) => code.datum(expr));
  code.line('writer.length = 0;');
  for (const [i, { expr, matches }] of key.entries()) {
    const datum = present(datums[i]);
    if (matches === 'value') code.line(`if (${datum} === null) return false;`);
    if (matches && isApproximate(expr.type)) code.line(`if (${datum} !== ${datum}) return false;`);
    writeDatum(code, datum, expr.type);
  }
  code.line('writer.keyEnd = writer.length;');
  code.line('return true;');
  return code.build('writeKey', 'row, writer');
}

function restWriter(spec: LayoutSpec, rest: readonly number[], maps: readonly number[]): RowLayout['writeRest'] {
  const { fields, order = [], ties = [], hasSerial } = spec;
  const code = new ExprCode([...order, ...ties].map(({ expr }) => expr));
  for (const part of order) writeDatum(code, code.datum(part.expr), part.expr.type, part.order);
  code.line('writer.orderEnd = writer.length;');
  for (const part of ties) writeDatum(code, code.datum(part.expr), part.expr.type, part.order);
  if (hasSerial) code.line('writer.exact(serial);');
  for (const index of rest) writeDatum(code, `row[${index}]`, present(fields[index]).type);
  code.line('writer.rowEnd = writer.length;');
  for (const index of maps) code.line(`writer.value(row[${index}]);`);
  return code.build('writeRest', 'row, writer, serial');
}

function reader(spec: LayoutSpec, rest: readonly number[]): RowLayout['read'] {
  const { fields, key = [], order = [], ties = [], hasSerial } = spec;
  const code = new Code();
  const datums = fields.map(() => 'null');
  const read = (parts: readonly KeyPart[]): void => {
    for (const { expr, order: direction } of parts) {
      if (expr.kind === 'column') datums[expr.index] = readDatum(code, expr.type, direction);
      else skipDatum(code, expr.type, direction);
    }
  };
  read(key);
  code.line('reader.keyEnd = reader.offset;');
  read(order);
  code.line('reader.orderEnd = reader.offset;');
  read(ties);
  if (hasSerial) code.line('reader.exact();');
  for (const index of rest) datums[index] = readDatum(code, present(fields[index]).type);
  code.line('reader.rowEnd = reader.offset;');
  code.line(`return [${datums.join(', ')}];`);
  return code.build('readEntry', 'reader');
}
