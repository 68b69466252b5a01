// Dates and times as the text protocol and the binlog spell them.
import { Instant, LocalDate, LocalDateTime, LocalTime, pad } from '../../../types/temporal.ts';
import { integerFromText } from './numbers.ts';

export const ZERO_DATETIME = new LocalDateTime(new LocalDate(0, 0, 0));

/** A `timestamp` column starts one second later, so this moment is free to stand for its zero value. */
export const ZERO_TIMESTAMP = new Instant(0);

const DATETIME_LENGTH = 19;
const SIGN_OF_DATETIME = 2 ** 39;

export function dateFromText(buffer: Buffer, at: number): LocalDate {
  return new LocalDate(
    integerFromText(buffer, at, at + 4),
    integerFromText(buffer, at + 5, at + 7),
    integerFromText(buffer, at + 8, at + 10),
  );
}

export function datetimeFromText(buffer: Buffer, at: number, end: number): LocalDateTime {
  const second =
    integerFromText(buffer, at + 11, at + 13) * 3600 +
    integerFromText(buffer, at + 14, at + 16) * 60 +
    integerFromText(buffer, at + 17, at + 19);
  return new LocalDateTime(
    dateFromText(buffer, at),
    new LocalTime(second, nanoFromText(buffer, at + DATETIME_LENGTH + 1, end)),
  );
}

/** From UNIX_TIMESTAMP(column). */
export function timestampReader(precision: number): (buffer: Buffer, start: number, end: number) => Instant {
  return (buffer, start, end) => {
    const point = precision === 0 || end - start <= precision ? end : end - precision - 1;
    return new Instant(integerFromText(buffer, start, point), nanoFromText(buffer, point + 1, end));
  };
}

function nanoFromText(buffer: Buffer, start: number, end: number): number {
  return start < end ? integerFromText(buffer, start, end) * 10 ** (9 - (end - start)) : 0;
}

export function dateFromBinlog(buffer: Buffer, start: number): LocalDate {
  const packed = buffer.readUIntLE(start, 3);
  return new LocalDate(packed >> 9, (packed >> 5) & 15, packed & 31);
}

export function datetimeFromBinlog(buffer: Buffer, start: number, end: number): LocalDateTime {
  return unpackDatetime(buffer.readUIntBE(start, 5) - SIGN_OF_DATETIME, nanoFromBinlog(buffer, start + 5, end));
}

export function timestampFromBinlog(buffer: Buffer, start: number, end: number): Instant {
  return new Instant(buffer.readUInt32BE(start), nanoFromBinlog(buffer, start + 4, end));
}

/** As text, because a `time` column runs from -838 to 838 hours. */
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

/** From the top: year × 13 + month, then 5 bits of day, 5 of hour, 6 of minute and 6 of second. */
export function unpackDatetime(packed: number, nano: number): LocalDateTime {
  const date = Math.floor(packed / 2 ** 17);
  const clock = packed % 2 ** 17;
  const second = (clock >> 12) * 3600 + ((clock >> 6) & 63) * 60 + (clock & 63);
  return new LocalDateTime(
    new LocalDate(Math.floor((date >> 5) / 13), (date >> 5) % 13, date & 31),
    new LocalTime(second, nano),
  );
}

/** Each byte holds two more digits. */
function nanoFromBinlog(buffer: Buffer, start: number, end: number): number {
  return start < end ? buffer.readUIntBE(start, end - start) * 10 ** (9 - 2 * (end - start)) : 0;
}
