// Text as the bytes of its character set, and back. Bytes are text too, with a character for each.
import { isUtf8 } from 'node:buffer';
import { DataError } from '../../support/errors.ts';
import { charsetOf } from './collation.ts';

/** MySQL's latin1 is Windows-1252, with the five free bytes as the code points of their own numbers. */
const WINDOWS_SIGNS = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
const FIRST_SIGN = 0x80;

type Recode = (text: string) => string;

const LACKING: Readonly<Record<string, RegExp | undefined>> = {
  utf8mb4: undefined,
  utf8mb3: /[^\0-\uffff]/gu,
  latin1: new RegExp(`[^\\0-\\x7f\\xa0-\\xff${WINDOWS_SIGNS}]`, 'gu'),
  ascii: /[^\0-~\x7f]/gu,
};

function knownCharset(collation: string): string {
  const charset = charsetOf(collation);
  if (charset === 'binary' || Object.hasOwn(LACKING, charset)) return charset;
  throw new DataError(`the character set ${charset} is not supported here. Use CONVERT(… USING utf8mb4)`);
}

export function encoderOf(collation: string): Recode {
  const charset = knownCharset(collation);
  if (charset === 'binary') return (bytes) => bytes;
  if (charset !== 'latin1') return (text) => Buffer.from(text).toString('latin1');
  return (text) => text.replace(/[^\0-\xff]/g, (sign) => String.fromCharCode(FIRST_SIGN + WINDOWS_SIGNS.indexOf(sign)));
}

/** A character that the target lacks becomes a question mark. */
export function recoder(from: string, to: string): Recode {
  const charset = knownCharset(to);
  if (charset === 'binary') return encoderOf(from);
  const lacking = LACKING[charset];
  const fit: Recode = (text) => (lacking ? text.replace(lacking, '?') : text);
  if (from !== 'binary') return fit;
  if (charset === 'latin1')
    return (bytes) => bytes.replace(/[\x80-\x9f]/g, (byte) => WINDOWS_SIGNS.charAt(byte.charCodeAt(0) - FIRST_SIGN));
  return (bytes) => {
    const buffer = Buffer.from(bytes, 'latin1');
    const text = isUtf8(buffer) ? buffer.toString() : undefined;
    if (text === undefined || fit(text) !== text) throw new DataError(`these bytes are no ${charset} text`);
    return text;
  };
}
