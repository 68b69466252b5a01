// Dates and times as the text protocol and the binlog spell them.
import { packDate, packTimestamp, unitOf } from '../../../types/datum.ts';
import { type Exact, joinExact } from '../../../types/exact.ts';
import type { SqlType } from '../../../types/sql-type.ts';
import { Instant, LocalDate, LocalDateTime, pad } from '../../../types/temporal.ts';
import type { Decode } from '../result-set.ts';
import { digitsFromText } from './numbers.ts';

export const ZERO_DATETIME = new LocalDateTime(new LocalDate(0, 0, 0));

/** A `timestamp` column starts one second later, so this moment is free to stand for its zero value. */
export const ZERO_TIMESTAMP = new Instant(0);

/** No column has more than six digits after the seconds, so all their datums count in microseconds. */
export const MICROS_PER_SECOND = 1e6;

const DATETIME_LENGTH = 19;
const SIGN_OF_DATETIME = 2 ** 39;
const ZERO = 0x30;
const POWERS_OF_TEN = [1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

export function dateFromText(buffer: Buffer, at: number): number {
  const year = twoDigits(buffer, at) * 100 + twoDigits(buffer, at + 2);
  return packDate(year, twoDigits(buffer, at + 5), twoDigits(buffer, at + 8));
}

export function datetimeReader(type: SqlType): Decode<Exact> {
  const unit = unitOf(type);
  return (buffer, at, end) => {
    const second = twoDigits(buffer, at + 11) * 3600 + twoDigits(buffer, at + 14) * 60 + twoDigits(buffer, at + 17);
    const fraction = fractionFromText(buffer, at + DATETIME_LENGTH + 1, end, unit);
    return packTimestamp(dateFromText(buffer, at), second, unit, fraction);
  };
}

/** Reads the text of UNIX_TIMESTAMP(column). */
export function timestampReader(precision: number): Decode<Exact> {
  return (buffer, start, end) => {
    const point = precision === 0 || end - start <= precision ? end : end - precision - 1;
    const micros = fractionFromText(buffer, point + 1, end, MICROS_PER_SECOND);
    return joinExact(digitsFromText(buffer, start, point), MICROS_PER_SECOND, micros);
  };
}

function twoDigits(buffer: Buffer, at: number): number {
  return ((buffer[at] ?? 0) - ZERO) * 10 + (buffer[at + 1] ?? 0) - ZERO;
}

function fractionFromText(buffer: Buffer, start: number, end: number, unit: number): number {
  return start < end ? digitsFromText(buffer, start, end) * (unit / (POWERS_OF_TEN[end - start] ?? 1)) : 0;
}

export function dateFromBinlog(buffer: Buffer, start: number): number {
  const packed = buffer.readUIntLE(start, 3);
  return packDate(packed >> 9, (packed >> 5) & 15, packed & 31);
}

export function datetimeFromBinlog(buffer: Buffer, start: number, end: number): Exact {
  return unpackDatetime(buffer.readUIntBE(start, 5) - SIGN_OF_DATETIME, microsFromBinlog(buffer, start + 5, end));
}

export function timestampFromBinlog(buffer: Buffer, start: number, end: number): number {
  return buffer.readUInt32BE(start) * MICROS_PER_SECOND + microsFromBinlog(buffer, start + 4, end);
}

/** Gives the time as text, because a `time` column runs from -838 to 838 hours. */
export function timeFromBinlog(buffer: Buffer, start: number, end: number, precision: number): string {
  const fractionBits = (end - start - 3) * 8;
  const signed = buffer.readUIntBE(start, end - start) - 2 ** (23 + fractionBits);
  const size = Math.abs(signed);
  const micros = (size % 2 ** fractionBits) * 100 ** (3 - fractionBits / 8);
  return formatDuration(signed < 0, Math.floor(size / 2 ** fractionBits), micros, precision);
}

/** `clock` packs hours, minutes and seconds, the last two in six bits each. */
export function formatDuration(isNegative: boolean, clock: number, micros: number, precision: number): string {
  const fraction = precision > 0 ? `.${pad(micros, 6).slice(0, precision)}` : '';
  return `${isNegative ? '-' : ''}${pad(clock >> 12, 2)}:${pad((clock >> 6) & 63, 2)}:${pad(clock & 63, 2)}${fraction}`;
}

/** From its top bits down, `packed` has year × 13 + month, 5 bits of day, 5 of hour, 6 of minute and 6 of second. */
export function unpackDatetime(packed: number, micros: number): Exact {
  const date = Math.floor(packed / 2 ** 17);
  const clock = packed - date * 2 ** 17;
  const second = (clock >> 12) * 3600 + ((clock >> 6) & 63) * 60 + (clock & 63);
  const day = packDate(Math.floor((date >> 5) / 13), (date >> 5) % 13, date & 31);
  return packTimestamp(day, second, MICROS_PER_SECOND, micros);
}

/** Each byte holds two more digits. */
function microsFromBinlog(buffer: Buffer, start: number, end: number): number {
  return start < end ? buffer.readUIntBE(start, end - start) * (POWERS_OF_TEN[6 - 2 * (end - start)] ?? 0) : 0;
}
