// Turns a real table's decoded rows into rows of the table that a job declares for it.
import type { Table, TableColumn } from '../../../planner/plan.ts';
import { Code } from '../../../support/code.ts';
import { DataError, JobError, present, throwAll } from '../../../support/errors.ts';
import { castToColumn } from '../../../types/cast.ts';
import { type Datum, type Tuple, unboxer } from '../../../types/datum.ts';
import { describeShape, isDatetime, type SqlType, STRING, temporal } from '../../../types/sql-type.ts';
import { type Column, findColumn } from '../schema.ts';
import { fullName } from '../server.ts';
import type { ColumnCodec } from '../values/column-codec.ts';
import { type DatumCast, onDatums, readingCast, typeToDeclare } from '../values/reading.ts';
import { MICROS_PER_SECOND, ZERO_DATETIME, ZERO_TIMESTAMP } from '../values/temporals.ts';
import type { Source, WatchedTable } from './catalog.ts';

export interface Projection {
  readonly table: Table;
  /** `changedAt` is in seconds, and 0 for a loaded row. Throws DataError if a value does not fit its declared type. */
  readonly project: (row: Tuple, changedAt?: number) => Tuple;
}

/** A real column and the declared one that shows it. */
interface Reading {
  readonly name: string;
  readonly column: Column;
  readonly own: SqlType;
  readonly declared: TableColumn;
}

export const OP_TS = temporal('TIMESTAMP_LTZ', 3);

/** Throws for each column that cannot be read as the job declares it. */
export function projectionOf(real: WatchedTable, codecs: readonly ColumnCodec[], source: Source): Projection {
  const { table, usedColumns, zone } = source;
  const code = new Code();
  const errors: JobError[] = [];
  const cells = table.columns.map((declared, i) => {
    if (!usedColumns.has(i)) return 'null';
    if (declared.metadata === 'op_ts') {
      const cast = onDatums(present(castToColumn(OP_TS, declared.type, zone)), OP_TS, declared.type, zone);
      return `${cast ? code.constant(cast) : ''}(changedAt * ${MICROS_PER_SECOND})`;
    }
    if (declared.metadata !== undefined) {
      const name = declared.metadata === 'table_name' ? real.name : real.database;
      return code.constant(unboxer(declared.type)(castToColumn(STRING, declared.type, zone)?.(name) ?? null));
    }
    const column = present(findColumn({ columns: real.read }, declared.name));
    const slot = real.read.indexOf(column);
    const reading = { name: `${fullName(real)}.${column.name}`, column, own: present(codecs[slot]).type, declared };
    const cast = readingCast(column, reading.own, declared.type, zone);
    if (!cast) errors.push(unreadable(reading));
    const onDatum = cast && onDatums(cast, reading.own, declared.type, zone);
    const read = source.zeroDatesAsNull && isDatetime(reading.own) ? withZeroAsNull(reading, onDatum) : onDatum;
    const cell = code.assign(`row[${slot}]`);
    if (!declared.type.nullable) code.line(`if (${cell} === null) throw ${code.constant(() => holdsNull(reading))}();`);
    if (read) code.line(`if (${cell} !== null) ${cell} = ${code.constant(explaining(reading, read))}(${cell});`);
    return cell;
  });
  throwAll(errors);
  code.line(`return [${cells.join(', ')}];`);
  return { table, project: code.build('project', 'row, changedAt = 0') };
}

/** Reads a zero date as NULL. As in Java's driver, only the value that is all zeros counts. */
function withZeroAsNull({ own, declared }: Reading, cast: DatumCast | undefined): DatumCast {
  const zeroDate = own.kind === 'DATE' ? ZERO_DATETIME.date : ZERO_DATETIME;
  const zero = unboxer(own)(own.kind === 'TIMESTAMP_LTZ' ? ZERO_TIMESTAMP : zeroDate);
  return (datum) => {
    if (datum !== zero) return cast ? cast(datum) : datum;
    if (declared.type.nullable) return null;
    throw new DataError('a zero date reads as NULL, but the job declares NOT NULL');
  };
}

function explaining(reading: Reading, cast: DatumCast): DatumCast {
  return (datum): Datum => {
    try {
      return cast(datum);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
      throw new DataError(`In ${reading.name}, ${error.message}. ${fixFor(reading)}, or as STRING`);
    }
  };
}

function unreadable(reading: Reading): JobError {
  const { name, column, declared } = reading;
  return new JobError(
    `${name} is ${column.fullType}, which does not read as ${describeShape(declared.type)}. ${fixFor(reading)}.`,
    declared.at,
  );
}

function holdsNull({ name }: Reading): DataError {
  return new DataError(
    `${name} holds NULL, but the job declares it NOT NULL or as a key. Drop that from the declaration`,
  );
}

function fixFor({ column, own }: Reading): string {
  return `Declare it as ${typeToDeclare(column, own)}`;
}
