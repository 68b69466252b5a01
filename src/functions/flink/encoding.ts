import { createHash } from 'node:crypto';
import { asBuffer } from '../../support/bytes.ts';
import { DataError } from '../../support/errors.ts';
import { abbreviate } from '../../support/names.ts';
import { BYTES, STRING } from '../../types/sql-type.ts';
import { type Builtin, builtin, bytes, type Form, int, orNull, strict, text } from '../builtin.ts';

const URL_PARTS =
  /^(?<PROTOCOL>https?|ftp|file|mailto|jar):(?:\/\/(?<AUTHORITY>(?:(?<USERINFO>[^/?#]*)@)?(?<HOST>\[[^\]]*\]|[^/?#:]*)(?::\d*)?))?(?<FILE>(?<PATH>(?:\/[^?#]*)?)(?:\?(?<QUERY>[^#]*))?)(?:#(?<REF>.*))?$/is;

interface Charset {
  encode(value: string): Buffer;
  decode(value: Buffer): string;
}

function narrow(beyond: RegExp): Charset {
  return {
    encode: (value) => Buffer.from(value.replace(beyond, '?'), 'latin1'),
    decode: (value) => value.toString('latin1').replace(beyond, '\ufffd'),
  };
}

function decoding(label: string): Charset['decode'] {
  return (value) => new TextDecoder(label, { ignoreBOM: true }).decode(value);
}

const CHARSETS: Readonly<Record<string, Charset>> = {
  USASCII: narrow(/\P{ASCII}/gu),
  ISO88591: narrow(/[\u0100-\u{10ffff}]/gu),
  UTF8: { encode: (value) => Buffer.from(value), decode: decoding('utf-8') },
  UTF16LE: { encode: (value) => Buffer.from(value, 'utf16le'), decode: decoding('utf-16le') },
  UTF16BE: { encode: (value) => Buffer.from(value, 'utf16le').swap16(), decode: decoding('utf-16be') },
  UTF16: {
    encode: (value) => Buffer.from(value && `\ufeff${value}`, 'utf16le').swap16(),
    decode: (value) => new TextDecoder(value[0] === 0xff && value[1] === 0xfe ? 'utf-16le' : 'utf-16be').decode(value),
  },
};

function charset(name: string): Charset {
  const found = CHARSETS[name.toUpperCase().replace(/[^A-Z\d]/g, '')];
  if (!found)
    throw new DataError(
      `the character set '${abbreviate(name)}' is none of US-ASCII, ISO-8859-1, UTF-8, UTF-16, UTF-16BE and UTF-16LE`,
    );
  return found;
}

function fromBase64(value: string): string {
  if (!/^[A-Za-z\d+/]*={0,2}$/.test(value)) throw new DataError(`'${abbreviate(value)}' is not Base64`);
  return Buffer.from(value, 'base64').toString();
}

function urlEncode(value: string): string {
  return value.replace(/[^\w.*-]/gu, (character) =>
    character === ' ' ? '+' : Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}

function urlDecode(value: string): string | null {
  if (/%(?![\da-f]{2})/i.test(value)) return null;
  return value.replaceAll('+', ' ').replace(/(%..)+/g, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());
}

function urlPart(url: string, part: string): string | null {
  const groups = URL_PARTS.exec(url.trim())?.groups;
  const found = groups?.[part] ?? null;
  return part === 'PROTOCOL' ? (found?.toLowerCase() ?? null) : found;
}

function queryParameter(url: string, part: string, key: string): string | null {
  const pairs = part === 'QUERY' ? urlPart(url, part)?.split('&') : undefined;
  return pairs?.find((pair) => pair.startsWith(`${key}=`))?.slice(key.length + 1) ?? null;
}

function hash(algorithm: string, value: string | Uint8Array): string {
  return createHash(algorithm).update(value).digest('hex');
}

function ofTextOrBytes(compute: (value: string | Uint8Array) => string): Form[] {
  return [strict([text], STRING, compute), strict([bytes], STRING, compute)];
}

function sha2(value: string, bits: number): string {
  if (![224, 256, 384, 512].includes(bits)) throw new DataError('SHA2 takes 224, 256, 384 or 512 bits');
  return hash(`sha${bits}`, value);
}

export const encoding: readonly Builtin[] = [
  builtin(
    'TO_BASE64(value)',
    'A text or bytes in Base64.',
    ...ofTextOrBytes((value) => Buffer.from(value).toString('base64')),
  ),
  builtin('FROM_BASE64(text)', 'The text that Base64 stands for.', strict([text], STRING, fromBase64)),
  builtin(
    'ENCODE(text, charset)',
    "The text's bytes in US-ASCII, ISO-8859-1, UTF-8, UTF-16, UTF-16BE or UTF-16LE.",
    strict([text, text], BYTES, (value, name) => charset(name).encode(value)),
  ),
  builtin(
    'DECODE(bytes, charset)',
    'The inverse of ENCODE.',
    strict([bytes, text], STRING, (value, name) => charset(name).decode(asBuffer(value))),
  ),
  builtin('URL_ENCODE(text)', 'As an HTML form sends it.', strict([text], STRING, urlEncode)),
  builtin(
    'URL_DECODE(text)',
    'The inverse of URL_ENCODE. NULL for a bad escape.',
    orNull(strict([text], STRING, urlDecode)),
  ),
  builtin(
    'PARSE_URL(url, part [, key])',
    "The 'PROTOCOL', 'AUTHORITY', 'USERINFO', 'HOST', 'FILE', 'PATH', 'QUERY' or 'REF' of a URL, or one key of its query.",
    orNull(strict([text, text], STRING, urlPart)),
    orNull(strict([text, text, text], STRING, queryParameter)),
  ),
  ...['MD5', 'SHA1', 'SHA224', 'SHA256', 'SHA384', 'SHA512'].map((name) =>
    builtin(`${name}(value)`, 'The hash, in hexadecimal digits.', ...ofTextOrBytes((value) => hash(name, value))),
  ),
  builtin('SHA2(text, bits)', 'SHA224, SHA256, SHA384 or SHA512.', strict([text, int], STRING, sha2)),
];
