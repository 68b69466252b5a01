// The layouts of the events that binfold reads. Each function takes a whole event without its checksum.
import { inflateSync } from 'node:zlib';
import { ByteReader } from '../../../support/bytes.ts';
import { formatUuid } from '../values/addresses.ts';
import { EventType } from './types.ts';

export const HEADER_SIZE = 19;
export const CHECKSUM_SIZE = 4;

const CREATION_TIME_AT = HEADER_SIZE + 52;
const IGNORABLE_FLAG = 0x80;
const NO_BACKSLASH_ESCAPES = 1 << 20;
const STRICT_MODES = (1 << 21) | (1 << 22);
const MARIA_FLAGS_AT = HEADER_SIZE + 12;
const [MARIA_STANDALONE, MARIA_HAS_COMMIT_ID, MARIA_PREPARED_XA, MARIA_COMPLETED_XA] = [1, 2, 64, 128];
const [MARIA_START_ALTER, MARIA_ROLLBACK_ALTER] = [2, 8];
/** The session's variables that a statement's event has ahead of its character set, and that one, with their sizes. */
const Variable = { flags: 0, sqlMode: 1, autoIncrement: 3, charset: 4, catalog: 6 } as const;
const VARIABLE_SIZES = new Map<number, number>([
  [Variable.flags, 4],
  [Variable.sqlMode, 8],
  [Variable.autoIncrement, 4],
  [Variable.charset, 6],
]);
const COMMIT_TIME_AT = HEADER_SIZE + 42;
const COMMIT_TIME_SIZE = 7;

export const header = {
  timestamp: (event: Buffer): number => event.readUInt32LE(0),
  type: (event: Buffer): number => event[4] ?? 0,
  size: (event: Buffer): number => event.readUInt32LE(9),
  /** The low 32 bits of the offset after the event. Zero for an event that the server made up for this stream. */
  end: (event: Buffer): number => event.readUInt32LE(13),
  isIgnorable: (event: Buffer): boolean => (event.readUInt16LE(17) & IGNORABLE_FLAG) !== 0,
};

export function bodyOf(event: Buffer): ByteReader {
  return new ByteReader(event, HEADER_SIZE);
}

/** MySQL's length-encoded integer. */
export function packedInteger(reader: ByteReader): number {
  const first = reader.byte();
  if (first < 251) return first;
  return first === 254 ? Number(reader.unsigned64()) : reader.unsigned(first - 250);
}

export interface Statement {
  /** The session's default. */
  readonly database: string;
  /** As if the client spoke UTF-8. */
  readonly text: string;
  readonly bytes: Buffer;
  /** The id of a collation of the character set that the client did speak. */
  readonly clientCollation: number | undefined;
  readonly hasBackslashEscapes: boolean;
  /** It would have failed sooner than cut a value short. */
  readonly isStrict: boolean;
}

/** Only the first file that a server writes after its start has a creation time in its description. */
export function marksServerStart(event: Buffer): boolean {
  return header.type(event) === EventType.formatDescription && event.readUInt32LE(CREATION_TIME_AT) !== 0;
}

const BEGIN = Array.from('BEGIN', (letter) => letter.charCodeAt(0));

/** Nearly every statement is this one, so it is told without being read. */
export function isBegin(event: Buffer): boolean {
  const [databaseLength, variablesLength] = [event.readUInt8(HEADER_SIZE + 8), event.readUInt16LE(HEADER_SIZE + 11)];
  const start = HEADER_SIZE + 13 + variablesLength + databaseLength + 1;
  return event.length === start + BEGIN.length && BEGIN.every((byte, i) => event[start + i] === byte);
}

export function readStatement(event: Buffer): Statement {
  const reader = bodyOf(event);
  reader.skip(8);
  const databaseLength = reader.byte();
  reader.skip(2);
  const variables = readVariables(new ByteReader(reader.bytes(reader.unsigned(2))));
  const database = reader.text(databaseLength);
  reader.skip(1);
  const bytes = header.type(event) === EventType.mariaCompressedQuery ? inflateRest(reader) : reader.bytes();
  const sqlMode = variables.get(Variable.sqlMode)?.readUInt32LE() ?? 0;
  return {
    database,
    text: bytes.toString(),
    bytes,
    clientCollation: variables.get(Variable.charset)?.readUInt16LE(),
    hasBackslashEscapes: (sqlMode & NO_BACKSLASH_ESCAPES) === 0,
    isStrict: (sqlMode & STRICT_MODES) !== 0,
  };
}

/** Up to the first whose size is not known. */
function readVariables(reader: ByteReader): Map<number, Buffer> {
  const variables = new Map<number, Buffer>();
  while (!reader.atEnd) {
    const code = reader.byte();
    const size = code === Variable.catalog ? reader.byte() : VARIABLE_SIZES.get(code);
    if (size === undefined) break;
    variables.set(code, reader.bytes(size));
  }
  return variables;
}

export function isStatement(type: number): boolean {
  return type === EventType.query || type === EventType.mariaCompressedQuery;
}

export function isGtid(type: number): boolean {
  const { gtid, anonymousGtid, taggedGtid, mariaGtid } = EventType;
  return type === gtid || type === anonymousGtid || type === taggedGtid || type === mariaGtid;
}

/** Of START, END, COMMIT and ROLLBACK. The server always spells them alike. */
export function xaStatementIn(text: string): { verb: string; xid: string } | undefined {
  const [, verb, xid = ''] = /^XA (START|END|COMMIT|ROLLBACK) (.*)$/s.exec(text) ?? [];
  return verb === undefined ? undefined : { verb, xid };
}

/** MariaDB's log_bin_compress: the inflated length, then zlib. */
export function inflateRest(reader: ByteReader): Buffer {
  reader.skip(reader.byte() & 7);
  return inflateSync(reader.bytes());
}

export interface Gtid {
  /** A server's UUID with its tag, or a MariaDB domain. */
  readonly source: string;
  readonly number: number;
  /** MariaDB only. */
  readonly serverId?: number;
}

export function readGtid(event: Buffer): Gtid | undefined {
  const reader = bodyOf(event);
  switch (header.type(event)) {
    case EventType.gtid:
      reader.skip(1);
      return { source: sourceOf(reader.bytes(16)), number: Number(reader.unsigned64()) };
    case EventType.mariaGtid:
      return {
        number: Number(reader.unsigned64()),
        source: String(reader.unsigned(4)),
        serverId: event.readUInt32LE(5),
      };
    case EventType.taggedGtid:
      return readTaggedGtid(reader).gtid;
    default:
      return undefined;
  }
}

/** What MariaDB's GTID event says of the transaction that follows. MySQL says it in statements. */
export function readMariaFlags(gtidEvent: Buffer): { hasBegun: boolean; isXa: boolean; isVoid: boolean } {
  const flags = gtidEvent.readUInt8(MARIA_FLAGS_AT);
  const hasXid = (flags & (MARIA_PREPARED_XA | MARIA_COMPLETED_XA)) !== 0;
  const more = hasXid ? 0 : (gtidEvent[MARIA_FLAGS_AT + 1 + (flags & MARIA_HAS_COMMIT_ID ? 8 : 0)] ?? 0);
  return {
    hasBegun: (flags & MARIA_STANDALONE) === 0,
    isXa: (flags & MARIA_PREPARED_XA) !== 0,
    // With binlog_alter_two_phase an ALTER is logged as it starts and again as it ends. Only a commit counts.
    isVoid: (more & (MARIA_START_ALTER | MARIA_ROLLBACK_ALTER)) !== 0,
  };
}

/** When the transaction was committed on the server that first ran it, in milliseconds. MySQL 8 and later tell. */
export function originalCommitTime(gtidEvent: Buffer): number | undefined {
  const type = header.type(gtidEvent);
  if (type === EventType.taggedGtid) return readTaggedGtid(bodyOf(gtidEvent)).committedAt;
  if (type === EventType.mariaGtid || gtidEvent.length < COMMIT_TIME_AT + COMMIT_TIME_SIZE) return undefined;
  // The top bit of this server's own time says that the original one follows.
  const isReplicated = gtidEvent.readUInt8(COMMIT_TIME_AT + COMMIT_TIME_SIZE - 1) >= 0x80;
  const at = COMMIT_TIME_AT + (isReplicated ? COMMIT_TIME_SIZE : 0);
  return (gtidEvent.readUIntLE(at, 6) + gtidEvent.readUInt8(at + 6) * 2 ** 48) / 1000 || undefined;
}

/** A version, a size and a marker, then numbered fields: flags, UUID, number, tag, two counts and one or two times. */
function readTaggedGtid(reader: ByteReader): { gtid: Gtid; committedAt: number | undefined } {
  // The count of low one bits in the first byte is the count of further bytes.
  const integer = (): number => {
    const first = reader.buffer[reader.offset] ?? 0;
    const size = 32 - Math.clz32(~first & (first + 1));
    const bytes = Buffer.concat([reader.bytes(size)], 9);
    return Number(size === 9 ? bytes.readBigUInt64LE(1) : bytes.readBigUInt64LE() >> BigInt(size));
  };
  const integers = (length: number): number[] => Array.from({ length }, integer);
  integers(6);
  const uuid = sourceOf(Buffer.from(integers(16)));
  const [, doubled = 0, , tagLength] = integers(4);
  const gtid = { source: `${uuid}:${reader.text(tagLength)}`, number: doubled / 2 };
  const [, , , , , own = 0, field, original = 0] = integers(8);
  return { gtid, committedAt: (field === 7 ? original : own) / 1000 || undefined };
}

let lastSource = { bytes: Buffer.alloc(0), text: '' };

function sourceOf(uuid: Buffer): string {
  if (!uuid.equals(lastSource.bytes)) lastSource = { bytes: Buffer.from(uuid), text: formatUuid(uuid) };
  return lastSource.text;
}
