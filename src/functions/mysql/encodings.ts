// Bytes and numbers spelled in another way.
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { DataError } from '../../support/errors.ts';
import { BIGINT, BOOLEAN, INT } from '../../types/sql-type.ts';
import { FALLIBLE } from '../declaration.ts';
import { encoderOf } from './charsets.ts';
import { internal, plain, prepared, type Compute, type MySqlFunction } from './function.ts';
import { Coercibility, detailed, textType } from './types.ts';

const BINARY = textType('binary', Coercibility.literal);
const UNSIGNED_32 = detailed(BIGINT, { subtype: 'unsigned' });
const BASE64 = /^([\w+/]{4})*([\w+/]{2}(==|[\w+/]=))?$/;
const UUID = /^([\da-f]{32}|[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}|\{[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\})$/i;
const OF_UUID = { isMySqlOnly: true, traits: FALLIBLE, seesNull: true } as const;
const ESCAPES: Readonly<Record<string, string>> = { '\0': '0', '\x1a': 'Z' };

function bytesOf(bytes: string): Buffer {
  return Buffer.from(bytes, 'latin1');
}

function digest(algorithm: string): (bytes: string) => string {
  return (bytes) => createHash(algorithm).update(bytesOf(bytes)).digest('hex');
}

/** The first byte is the highest. */
function numberOf(bytes: string): bigint {
  return bytesOf(bytes).reduce((number, byte) => number * 256n + BigInt(byte), 0n);
}

/** A negative base stands for a signed number. */
function inOtherBase(text: string, from: number, to: number): string | null {
  if (text === '' || [from, to].some((base) => Math.abs(base) < 2 || Math.abs(base) > 36)) return null;
  const [, sign, rest = ''] = /^[ \t\n\r]*([+-]?)(.*)/s.exec(text) ?? [];
  let size = 0n;
  for (const character of rest) {
    const digit = parseInt(character, Math.abs(from));
    if (Number.isNaN(digit)) break;
    size = size * BigInt(Math.abs(from)) + BigInt(digit);
    if (size >= 2n ** (from < 0 ? 63n : 64n)) throw new DataError('the number has more than 64 bits');
  }
  const number = sign === '-' ? -size : size;
  return (to < 0 ? BigInt.asIntN(64, number) : BigInt.asUintN(64, number)).toString(Math.abs(to)).toUpperCase();
}

/** In a short address, the last number is the last byte. */
function numberOfAddress(text: string): bigint | null {
  const parts = text.split('.').map(Number);
  if (!/^[\d.]*\d$/.test(text) || parts.length > 4 || parts.some((part) => part > 255)) return null;
  return numberOf(String.fromCharCode(...parts.toSpliced(-1, 0, ...Array<number>(4 - parts.length).fill(0))));
}

function characters(...codes: (bigint | null)[]): string {
  const spell = (code: bigint): string =>
    (code > 255n ? spell(code >> 8n) : '') + String.fromCharCode(Number(code & 255n));
  return codes.map((code) => (code === null ? '' : spell(BigInt.asUintN(32, code)))).join('');
}

function quoted(text: string | null): string {
  // eslint-disable-next-line no-control-regex -- These are the two that the server escapes.
  return text === null ? 'NULL' : `'${text.replace(/[\\'\0\x1a]/g, (own) => `\\${ESCAPES[own] ?? own}`)}'`;
}

/** A swap puts the slowest part of the time first. */
function bytesOfUuid(text: string, swaps: number): string {
  if (!UUID.test(text)) throw new DataError('the text is no UUID');
  const digits = text.replace(/[-{}]/g, '');
  return Buffer.from(swaps ? digits.replace(/(.{8})(.{4})(.{4})/, '$3$2$1') : digits, 'hex').toString('latin1');
}

function uuidOfBytes(bytes: string, swaps: number): string {
  if (bytes.length !== 16) throw new DataError('a UUID has 16 bytes');
  const digits = bytesOf(bytes).toString('hex');
  return (swaps ? digits.replace(/(.{4})(.{4})(.{8})/, '$3$2$1') : digits).replace(
    /(.{8})(.{4})(.{4})(.{4})/,
    '$1-$2-$3-$4-',
  );
}

/** The server takes a NULL for the second argument as no swap, and any number but zero as one. */
function ofUuid(convert: (text: string, swaps: number) => string): Compute {
  return (text: string | null, swaps?: number | null) => (text === null ? null : convert(text, swaps ?? 0));
}

export const encodings: readonly MySqlFunction[] = [
  plain('ASCII(text)', ['bytes'], INT, (bytes: string) => bytes.charCodeAt(0) || 0),
  prepared('ORD(text)', ['text'], BIGINT, ({ types: [type], session }) => {
    const encode = encoderOf(type?.detail?.collation ?? session.collation);
    return ([first = '']: string) => numberOf(encode(first));
  }),
  plain('CHAR(code, …)', ['bits'], BINARY, characters, { seesNull: true }),
  plain('QUOTE(text)', ['ownText'], ([type]) => type ?? 'plainText', quoted, { seesNull: true }),
  plain('CONV(digits, from, to)', ['bytes', 'count', 'count'], 'plainText', inOtherBase, { traits: FALLIBLE }),
  internal('hex_of_bytes', () => (bytes: string) => bytesOf(bytes).toString('hex').toUpperCase()),
  plain('UNHEX(digits)', ['bytes'], BINARY, (digits: string) =>
    /^[\da-f]*$/i.test(digits)
      ? Buffer.from(digits.padStart(digits.length + (digits.length % 2), '0'), 'hex').toString('latin1')
      : null,
  ),
  plain('TO_BASE64(text)', ['bytes'], 'plainText', (bytes: string) =>
    bytesOf(bytes)
      .toString('base64')
      .replace(/.{76}(?=.)/g, '$&\n'),
  ),
  plain('FROM_BASE64(text)', ['bytes'], BINARY, (text: string) => {
    const digits = text.replace(/\s/g, '');
    return BASE64.test(digits) && !digits.includes('_') ? Buffer.from(digits, 'base64').toString('latin1') : null;
  }),
  plain('INET_ATON(address)', ['bytes'], UNSIGNED_32, numberOfAddress),
  plain('INET_NTOA(n)', ['bits'], 'plainText', (bits: bigint) =>
    bits >> 32n ? null : [24n, 16n, 8n, 0n].map((shift) => (bits >> shift) & 255n).join('.'),
  ),
  plain('IS_UUID(text)', ['bytes'], BOOLEAN, (text: string) => UUID.test(text), { isMySqlOnly: true }),
  plain('UUID_TO_BIN(text [, swaps])', ['bytes', 'double'], BINARY, ofUuid(bytesOfUuid), OF_UUID),
  plain('BIN_TO_UUID(bytes [, swaps])', ['bytes', 'double'], 'plainText', ofUuid(uuidOfBytes), OF_UUID),
  plain('MD5(text)', ['bytes'], 'plainText', digest('md5')),
  plain('SHA1(text)', ['bytes'], 'plainText', digest('sha1'), { aliases: ['SHA'] }),
  plain('SHA2(text, bits)', ['bytes', 'count'], 'plainText', (bytes: string, bits: number) =>
    [0, 224, 256, 384, 512].includes(bits) ? digest(`sha${bits || 256}`)(bytes) : null,
  ),
  plain('CRC32(text)', ['bytes'], UNSIGNED_32, (bytes: string) => BigInt(crc32(bytesOf(bytes)))),
];
