import { createHash } from 'node:crypto';
import type { Table, TableColumn } from '../../planner/plan.ts';
import { JobError } from '../../support/errors.ts';
import { suggest } from '../../support/names.ts';
import { castBetween } from '../../types/cast.ts';
import * as sql from '../../types/sql-type.ts';
import { Instant } from '../../types/temporal.ts';
import type { TimeZone } from '../../types/time-zone.ts';
import type { Row, Value } from '../../types/value.ts';
import type { TableOptions } from '../table-options.ts';

const FIELD_OPTIONS = ['kind', 'start', 'end', 'min', 'max', 'length', 'max-past', 'null-rate'];

/** Infinity for a source without end. */
export function rowCount(options: TableOptions): number {
  const sequences = options
    .keysAfter('fields.')
    .filter((key) => key.endsWith('.kind') && options.choice(`fields.${key}`, ['random', 'sequence']) === 'sequence');
  const lengths = sequences.map((key) => {
    const [start = 0, end = 0] = ['start', 'end']
      .map((edge) => `fields.${key.replace(/kind$/, edge)}`)
      .map((name) => options.integer(name, Number.MIN_SAFE_INTEGER) ?? Number(options.require(name)));
    return Math.max(end - start + 1, 0);
  });
  return Math.min(options.integer('number-of-rows', 0) ?? Infinity, ...lengths);
}

export function rowMaker({ columns }: Table, options: TableOptions, zone: TimeZone): (index: number) => Row {
  const known = columns.flatMap(({ name }) => FIELD_OPTIONS.map((key) => `${name}.${key}`.toLowerCase()));
  const unknown = options.keysAfter('fields.').find((key) => !known.includes(key.toLowerCase()));
  if (unknown !== undefined)
    throw options.error(`fields.${unknown}`, `'fields.${unknown}' is no option of a column.${suggest(unknown, known)}`);
  const makers = columns.map((column) => valueMaker(column, options, zone));
  return (index) => makers.map((make) => make(index));
}

function valueMaker({ name, type, at }: TableColumn, options: TableOptions, zone: TimeZone): (index: number) => Value {
  const key = (option: string): string => `fields.${name}.${option}`;
  const number = (option: string, fallback: number): number => {
    const value = Number(options.get(key(option)) ?? fallback);
    if (!Number.isFinite(value)) throw options.error(key(option), 'This must be a number.');
    return value;
  };
  const from = (source: sql.SqlType): ((value: Value) => Value) => {
    const cast = castBetween(source, type, zone);
    if (!cast) throw new JobError(`datagen cannot make such values of ${sql.describeShape(type)}.`, at);
    return cast;
  };
  if (options.choice(key('kind'), ['random', 'sequence']) === 'sequence') {
    const [cast, start] = [from(sql.BIGINT), number('start', 0)];
    return (index) => cast(BigInt(start + index));
  }
  const noise = (index: number, length: number): Buffer =>
    createHash('shake128', { outputLength: length }).update(`${name} ${index}`).digest();
  const fraction = (index: number, which: number): number => noise(index, 12).readUIntLE(which * 6, 6) / 2 ** 48;
  const nullRate = number('null-rate', 0);
  const orNull =
    (make: (index: number) => Value) =>
    (index: number): Value =>
      nullRate > 0 && fraction(index, 1) < nullRate ? null : make(index);
  if (sql.isText(type) || sql.isBinary(type)) {
    const length = options.integer(key('length'), 0, 1e6) ?? Math.min(type.length, 100);
    return orNull((index) =>
      sql.isText(type) ? noise(index, length).toString('hex').slice(0, length) : noise(index, length),
    );
  }
  if (type.kind === 'BOOLEAN') return orNull((index) => fraction(index, 0) < 0.5);
  if (sql.isDatetime(type)) {
    const [cast, past] = [from(sql.temporal('TIMESTAMP_LTZ', 3)), options.duration(key('max-past')) ?? 0];
    return orNull((index) => cast(Instant.ofEpochMilli(Date.now() - Math.floor(fraction(index, 0) * past))));
  }
  const largest = sql.isInteger(type)
    ? 2 ** Math.min(sql.INTEGER_BITS[type.kind] - 1, 52) - 1
    : type.kind === 'DECIMAL'
      ? 10 ** Math.min(type.precision - type.scale, 15) - 1
      : 1e6;
  const [cast, least, most] = [from(sql.DOUBLE), number('min', -largest), number('max', largest)];
  return orNull((index) =>
    cast(
      sql.isInteger(type)
        ? least + Math.floor(fraction(index, 0) * (most - least + 1))
        : least + fraction(index, 0) * (most - least),
    ),
  );
}
