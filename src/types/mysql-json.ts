// JSON as MySQL prints it.
import { printJson, type Json } from './json.ts';

const PLAIN_DIGITS = 15;

export function printMySqlJson(json: Json): string {
  return printJson(json, ' ');
}

/** The server keeps an object's keys in this order. */
export function compareJsonKeys(a: string, b: string): number {
  return Buffer.byteLength(a) - Buffer.byteLength(b) || Buffer.compare(Buffer.from(a), Buffer.from(b));
}

export function formatJsonDouble(value: number): string {
  const [mantissa = '', power] = Math.abs(value).toExponential().split('e');
  const sign = value < 0 || Object.is(value, -0) ? '-' : '';
  const digits = mantissa.replace('.', '');
  const whole = Number(power) + 1;
  if (whole <= -PLAIN_DIGITS || (whole > PLAIN_DIGITS && digits.length <= whole))
    return `${sign}${mantissa}e${Number(power)}`;
  if (whole <= 0) return `${sign}0.${'0'.repeat(-whole)}${digits}`;
  return `${sign}${digits.slice(0, whole).padEnd(whole, '0')}.${digits.slice(whole) || '0'}`;
}
