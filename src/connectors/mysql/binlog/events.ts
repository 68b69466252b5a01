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
/** These codes name the session variables in a statement's event, up to and including the character set. */
const Variable = { flags: 0, sqlMode: 1, autoIncrement: 3, charset: 4, catalog: 6 } as const;
const VARIABLE_SIZES = new Map<number, number>([
  [Variable.flags, 4],
  [Variable.sqlMode, 8],
  [Variable.autoIncrement, 4],
  [Variable.charset, 6],
]);
const UUID_AT = HEADER_SIZE + 1;
const UUID_SIZE = 16;
const COMMIT_TIME_AT = HEADER_SIZE + 42;
const COMMIT_TIME_SIZE = 7;

/** Points at an event inside a buffer. A stream reuses one such object for all events, so do not keep it. */
export class LogEvent {
  constructor(
    public buffer: Buffer,
    public start = 0,
    public end = buffer.length,
  ) {}

  get length(): number {
    return this.end - this.start;
  }

  get timestamp(): number {
    return this.uint32(0);
  }

  get type(): number {
    return this.uint8(4);
  }

  /** Gives the event's size in the binlog, which includes the checksum. */
  get size(): number {
    return this.uint32(9);
  }

  /** Gives the low 32 bits of the offset after the event, or 0 if the server made the event up for this stream. */
  get nextOffset(): number {
    return this.uint32(13);
  }

  get isIgnorable(): boolean {
    return (this.uint16(17) & IGNORABLE_FLAG) !== 0;
  }

  moveTo(buffer: Buffer, start: number, end: number): this {
    this.buffer = buffer;
    this.start = start;
    this.end = end;
    return this;
  }

  /** Reads on from `offset`. Here and below, an offset counts from the event's start. */
  reader(offset = HEADER_SIZE): ByteReader {
    return new ByteReader(this.buffer, this.start + offset, this.end);
  }

  uint8(offset: number): number {
    return this.buffer[this.#place(offset, 1)] ?? 0;
  }

  uint16(offset: number): number {
    const { buffer } = this;
    const at = this.#place(offset, 2);
    return (buffer[at] ?? 0) | ((buffer[at + 1] ?? 0) << 8);
  }

  uint32(offset: number): number {
    const { buffer } = this;
    const at = this.#place(offset, 4);
    const low = (buffer[at] ?? 0) | ((buffer[at + 1] ?? 0) << 8) | ((buffer[at + 2] ?? 0) << 16);
    return (low | ((buffer[at + 3] ?? 0) << 24)) >>> 0;
  }

  has(offset: number, bytes: Buffer): boolean {
    const { buffer } = this;
    const at = this.start + offset;
    if (at + bytes.length > this.end) return false;
    for (let i = 0; i < bytes.length; i++) if (buffer[at + i] !== bytes[i]) return false;
    return true;
  }

  /** Says whether the rest of the event, from `offset` on, is exactly `bytes`. */
  endsWith(offset: number, bytes: Buffer): boolean {
    return offset + bytes.length === this.length && this.has(offset, bytes);
  }

  #place(offset: number, size: number): number {
    const at = this.start + offset;
    if (at + size > this.end) throw new RangeError('the data ends too early');
    return at;
  }
}

/** Reads one of MySQL's length-encoded integers. */
export function packedInteger(reader: ByteReader): number {
  const first = reader.byte();
  if (first < 251) return first;
  return first === 254 ? Number(reader.unsigned64()) : reader.unsigned(first - 250);
}

export interface Statement {
  /** This is the session's default database. */
  readonly database: string;
  /** The text is decoded as UTF-8, whatever character set the client used. */
  readonly text: string;
  readonly bytes: Buffer;
  /** This collation id tells which character set the client really used. */
  readonly clientCollation: number | undefined;
  readonly hasBackslashEscapes: boolean;
  /** The statement ran in strict mode, so it would have failed rather than cut a value short. */
  readonly isStrict: boolean;
}

/** Only the first file that a server writes after its start has a creation time in its description. */
export function marksServerStart(event: LogEvent): boolean {
  return event.type === EventType.formatDescription && event.uint32(CREATION_TIME_AT) !== 0;
}

const BEGIN = Buffer.from('BEGIN');

/** Nearly every logged statement is BEGIN, so this recognises it without parsing the event. */
export function isBegin(event: LogEvent): boolean {
  const databaseLength = event.uint8(HEADER_SIZE + 8);
  const variablesLength = event.uint16(HEADER_SIZE + 11);
  return event.endsWith(HEADER_SIZE + 13 + variablesLength + databaseLength + 1, BEGIN);
}

export function readStatement(event: LogEvent): Statement {
  const reader = event.reader();
  reader.skip(8);
  const databaseLength = reader.byte();
  reader.skip(2);
  const variables = readVariables(new ByteReader(reader.bytes(reader.unsigned(2))));
  const database = reader.text(databaseLength);
  reader.skip(1);
  const bytes = event.type === EventType.mariaCompressedQuery ? inflateRest(reader) : reader.bytes();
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

/** Reads the session variables, and stops at the first one whose size is not known. */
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

/** Recognises XA START, END, COMMIT and ROLLBACK. The server always logs them in the same spelling. */
export function xaStatementIn(text: string): { verb: string; xid: string } | undefined {
  const [, verb, xid = ''] = /^XA (START|END|COMMIT|ROLLBACK) (.*)$/s.exec(text) ?? [];
  return verb === undefined ? undefined : { verb, xid };
}

/** Inflates what MariaDB's log_bin_compress writes: the inflated length, followed by zlib data. */
export function inflateRest(reader: ByteReader): Buffer {
  reader.skip(reader.byte() & 7);
  return inflateSync(reader.bytes());
}

export interface Gtid {
  /** The source is a server's UUID with its tag, or a MariaDB domain. */
  readonly source: string;
  readonly number: number;
  /** Only MariaDB's GTIDs have a server id. */
  readonly serverId?: number;
}

export function readGtid(event: LogEvent): Gtid | undefined {
  const numberAt = (offset: number): number => event.uint32(offset) + event.uint32(offset + 4) * 2 ** 32;
  switch (event.type) {
    case EventType.gtid:
      return { source: sourceOf(event), number: numberAt(UUID_AT + UUID_SIZE) };
    case EventType.mariaGtid:
      return {
        number: numberAt(HEADER_SIZE),
        source: String(event.uint32(HEADER_SIZE + 8)),
        serverId: event.uint32(5),
      };
    case EventType.taggedGtid:
      return readTaggedGtid(event.reader()).gtid;
    default:
      return undefined;
  }
}

/** Reads what MariaDB's GTID event says about the transaction that follows. MySQL says the same in statements. */
export function readMariaFlags(gtidEvent: LogEvent): { hasBegun: boolean; isXa: boolean; isVoid: boolean } {
  const flags = gtidEvent.uint8(MARIA_FLAGS_AT);
  const hasXid = (flags & (MARIA_PREPARED_XA | MARIA_COMPLETED_XA)) !== 0;
  const moreAt = MARIA_FLAGS_AT + 1 + (flags & MARIA_HAS_COMMIT_ID ? 8 : 0);
  const more = hasXid || moreAt >= gtidEvent.length ? 0 : gtidEvent.uint8(moreAt);
  return {
    hasBegun: (flags & MARIA_STANDALONE) === 0,
    isXa: (flags & MARIA_PREPARED_XA) !== 0,
    // With binlog_alter_two_phase an ALTER is logged as it starts and again as it ends. Only a commit counts.
    isVoid: (more & (MARIA_START_ALTER | MARIA_ROLLBACK_ALTER)) !== 0,
  };
}

/** Gives the time in ms at which the server that first ran the transaction committed it. MySQL logs it from 8 on. */
export function originalCommitTime(gtidEvent: LogEvent): number | undefined {
  const { type } = gtidEvent;
  if (type === EventType.taggedGtid) return readTaggedGtid(gtidEvent.reader()).committedAt;
  if (type === EventType.mariaGtid || gtidEvent.length < COMMIT_TIME_AT + COMMIT_TIME_SIZE) return undefined;
  // The top bit of this server's own time says that the original one follows.
  const isReplicated = gtidEvent.uint8(COMMIT_TIME_AT + COMMIT_TIME_SIZE - 1) >= 0x80;
  const at = COMMIT_TIME_AT + (isReplicated ? COMMIT_TIME_SIZE : 0);
  return (gtidEvent.uint32(at) + (gtidEvent.uint32(at + 3) >>> 8) * 2 ** 32) / 1000 || undefined;
}

/**
 * The event holds a version, a size and a marker, and then numbered fields: the flags, the UUID, the number, the tag,
 * two counts, and one or two times.
 */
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
  const uuid = formatUuid(Buffer.from(integers(UUID_SIZE)));
  const [, doubled = 0, , tagLength] = integers(4);
  const gtid = { source: `${uuid}:${reader.text(tagLength)}`, number: doubled / 2 };
  const [, , , , , own = 0, field, original = 0] = integers(8);
  return { gtid, committedAt: (field === 7 ? original : own) / 1000 || undefined };
}

let lastSource: { readonly uuid: Buffer; readonly text: string } | undefined;

function sourceOf(gtidEvent: LogEvent): string {
  if (lastSource && gtidEvent.has(UUID_AT, lastSource.uuid)) return lastSource.text;
  const uuid = Buffer.from(gtidEvent.reader(UUID_AT).bytes(UUID_SIZE));
  lastSource = { uuid, text: formatUuid(uuid) };
  return lastSource.text;
}
