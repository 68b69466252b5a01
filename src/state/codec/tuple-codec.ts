// Code that writes and reads datums by their types, so that a stored row needs no tags.
import { Code } from '../../support/code.ts';
import { conform } from '../../types/conform.ts';
import type { Tuple } from '../../types/datum.ts';
import type { SortOrder } from '../../types/sort-key.ts';
import { type Field, isApproximate, isBinary, isCollection, isText, type SqlType } from '../../types/sql-type.ts';
import type { Value } from '../../types/value.ts';
import type { Decoder } from './decode.ts';
import type { Encoder } from './encode.ts';

/** Turns values of one shape into bytes and back. */
export interface Codec<V> {
  readonly write: (value: V, writer: Encoder) => void;
  readonly read: (reader: Decoder) => V;
}

/** For plain data of any shape. */
export function dataCodec<V>(): Codec<V> {
  return { write: (value, writer) => void writer.value(value), read: (reader) => reader.value() as V };
}

export function listCodec<V>({ write, read }: Codec<V>): Codec<V[]> {
  return {
    write(items, writer) {
      writer.exact(items.length);
      for (const item of items) write(item, writer);
    },
    read: (reader) => Array.from({ length: reader.integer() }, () => read(reader)),
  };
}

/** For a row that is a value, and so need not sort. */
export function tupleCodec(fields: readonly Pick<Field, 'type'>[]): Codec<Tuple> {
  const writing = new Code();
  const reading = new Code();
  const datums = fields.map(({ type }, i) => {
    if (methodOf(type) === 'collection') writing.line(`writer.value(row[${i}]);`);
    else writeDatum(writing, `row[${i}]`, type);
    return methodOf(type) === 'collection' ? reading.assign('reader.value()') : readDatum(reading, type);
  });
  reading.line(`return [${datums.join(', ')}];`);
  return { write: writing.build('writeRow', 'row, writer'), read: reading.build('readRow', 'reader') };
}

/** Adds the statements that write a datum to the `Encoder` named `writer`. */
export function writeDatum(code: Code, datum: string, type: SqlType, order?: SortOrder): void {
  const write = `writer.${methodOf(type)}(${datum})`;
  if (!order || (order.nullsFirst && !order.descending)) return code.line(`${write};`);
  const start = code.assign('writer.length');
  code.line(`${write}.order(${start}, ${String(order.descending)}, ${String(order.nullsFirst)});`);
}

/** Adds the statements that read it back from the `Decoder` named `reader`, and gives the datum's name. */
export function readDatum(code: Code, type: SqlType, order?: SortOrder): string {
  const method = methodOf(type);
  if (order?.descending) code.line('reader.mask = 0xff;');
  const datum = code.assign(`reader.${method}()`);
  if (order?.descending) code.line('reader.mask = 0;');
  if (!holds(type, 'DECIMAL') || method !== 'collection') return datum;
  // A key has a decimal without the zeros at its end.
  return code.assign(`${code.constant((value: Value) => conform(value, type))}(${datum})`);
}

/** Adds the statements that pass over it. */
export function skipDatum(code: Code, type: SqlType, order?: SortOrder): void {
  if (isText(type) && !order?.descending) code.line('reader.skipString();');
  else readDatum(code, type, order);
}

/** Equal maps have equal keys, so a key does not keep the order of a map's entries. */
export function holdsMap(type: SqlType): boolean {
  return holds(type, 'MAP') || holds(type, 'MULTISET');
}

function holds(type: SqlType, kind: SqlType['kind']): boolean {
  if (type.kind === kind) return true;
  if (type.kind === 'ROW') return type.fields.some((field) => holds(field.type, kind));
  if (type.kind === 'MAP') return holds(type.key, kind) || holds(type.value, kind);
  return 'element' in type && holds(type.element, kind);
}

function methodOf(type: SqlType): 'exact' | 'float' | 'boolean' | 'string' | 'binary' | 'collection' {
  if (isText(type)) return 'string';
  if (isBinary(type)) return 'binary';
  if (isApproximate(type) || type.kind === 'INTERVAL_MONTHS' || type.kind === 'INTERVAL_MILLIS') return 'float';
  if (type.kind === 'BOOLEAN') return 'boolean';
  return isCollection(type) ? 'collection' : 'exact';
}
