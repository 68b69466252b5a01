// Debezium sends decimals as bytes, and dates and times as counts. The message's schema gives the scale or the unit.
import { DataError } from '../../support/errors.ts';
import { abbreviate } from '../../support/names.ts';
import { type Json, JsonNumber } from '../../types/json.ts';
import { isNumeric, isText, isTimestamp, type SqlType } from '../../types/sql-type.ts';
import { LocalDateTime } from '../../types/temporal.ts';

const [MILLI, MICRO, NANO, DAY] = [1_000_000n, 1000n, 1n, 86_400_000_000_000n];

/** Nanoseconds in a unit, by the last part of the schema's name. */
const UNITS: ReadonlyMap<string, bigint> = new Map([
  ['Date', DAY],
  ['Time', MILLI],
  ['MicroTime', MICRO],
  ['NanoTime', NANO],
  ['Timestamp', MILLI],
  ['MicroTimestamp', MICRO],
  ['NanoTimestamp', NANO],
]);

const MILLIS_TO_YEAR_10000 = 253_402_300_800_000n;
const SEND_SCHEMAS = "Set the converter's schemas.enable to true";

/** By name, for the schema of a struct. */
export function fieldSchemas(schema: Json | undefined): ReadonlyMap<string, Json> {
  const fields = member(schema, 'fields');
  return new Map(Array.isArray(fields) ? fields.map((field) => [textOf(member(field, 'field')), field]) : []);
}

/** The value as plain JSON has it. A date declared as a number, or a decimal declared as text, stays as it was sent. */
export function plainValue(json: Json, schema: Json | undefined, type: SqlType): Json {
  if (json === '__debezium_unavailable_value')
    throw new DataError('Debezium left the value out. Set REPLICA IDENTITY FULL on the table');
  if (isText(type)) return json;
  const name = textOf(member(schema, 'name')).replace(/.*\./, '');
  if (isNumeric(type)) {
    if (name === 'VariableScaleDecimal' && json instanceof Map)
      return decimalText(textOf(json.get('value')), json.get('scale'));
    if (typeof json !== 'string') return json;
    if (name === 'Decimal') return decimalText(json, member(member(schema, 'parameters'), 'scale'));
    if (name === 'Bits') return String(BigInt(`0x0${Buffer.from(json, 'base64').reverse().toString('hex')}`));
    if (textOf(member(schema, 'type')) === 'bytes') throw new DataError('it is binary, but is declared as a number');
    if (!schema && Number.isNaN(Number(json)) && /^([\w+/]{4})*[\w+/]{2}[\w+/=]{2}$/.test(json))
      throw new DataError(
        `'${abbreviate(json)}' is a decimal without its scale. ${SEND_SCHEMAS}, or decimal.handling.mode to string`,
      );
  }
  const isTemporal = type.kind === 'DATE' || type.kind === 'TIME' || isTimestamp(type);
  if (!isTemporal || !(json instanceof JsonNumber) || !/^-?\d{1,19}$/.test(json.text)) return json;
  const count = BigInt(json.text);
  const unit = schema ? UNITS.get(name) : defaultUnit(count, type);
  return unit === undefined ? json : temporalText(count * unit, schema ? name : type.kind);
}

function decimalText(base64: string, scale: Json | undefined): string {
  const bytes = Buffer.from(base64, 'base64');
  const unscaled = BigInt.asIntN(bytes.length * 8, BigInt(`0x0${bytes.toString('hex')}`));
  const exponent = -Number(textOf(scale));
  return exponent === 0 ? String(unscaled) : `${unscaled}e${exponent}`;
}

/** As the MySQL connector sends them. The unit of a DATETIME follows from its precision there. */
function defaultUnit(count: bigint, type: SqlType): bigint {
  if (!isTimestamp(type)) return type.kind === 'DATE' ? DAY : MICRO;
  if (count >= MILLIS_TO_YEAR_10000 || count <= -MILLIS_TO_YEAR_10000) return MICRO;
  if (type.precision <= 3 || count === 0n) return MILLI;
  throw new DataError(
    `${count} may be milliseconds or microseconds. ${SEND_SCHEMAS}, or declare TIMESTAMP(3) for milliseconds`,
  );
}

/** A value outside the type's range gives a text that does not read. */
function temporalText(nanos: bigint, kind: string): string {
  const nano = ((nanos % 1_000_000_000n) + 1_000_000_000n) % 1_000_000_000n;
  const { date, time } = LocalDateTime.ofEpochSecond(Number((nanos - nano) / 1_000_000_000n), Number(nano));
  const clock = time.toString();
  if (/time$/i.test(kind) && (nanos < 0n || nanos >= DAY)) throw new DataError('it is no time of day');
  return /time$/i.test(kind) ? clock : `${date.toString()} ${clock}`;
}

function member(json: Json | undefined, name: string): Json | undefined {
  return json instanceof Map ? json.get(name) : undefined;
}

function textOf(json: Json | undefined): string {
  return json instanceof JsonNumber ? json.text : typeof json === 'string' ? json : '';
}
