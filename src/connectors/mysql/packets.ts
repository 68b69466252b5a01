// The protocol's framing. mysql2 frames ordinary statements and their answers, and this frames those that are long.

const HEADER_SIZE = 4;
const LENGTH_SIZE = 3;
/** A frame of this size is followed by another one of the same packet, which may be empty. */
const FULL_FRAME = 0xffffff;
/** No server allows a packet above half of this size. Reserving it takes only address space, and no memory. */
const LARGEST_PACKET = 2 ** 31;
const SENDING_STEP = 1 << 18;
const NOTHING: Buffer = Buffer.alloc(0);

const COM_QUERY = 3;
const EOF_MARK = 0xfe;
/**
 * An EOF packet is at most this long. A row can start with the same mark, where it announces a length of eight bytes.
 */
const LONGEST_EOF = 8;
const ERROR_MARK = 0xff;

/** Walks the packets in a socket's chunks. It copies only a packet that spans chunks. */
export class PacketReader {
  /** The current packet's payload lies in this buffer, from `start` to `end`, until the next call of `next`. */
  buffer = NOTHING;
  start = 0;
  end = 0;

  #chunk = NOTHING;
  #at = 0;

  /**
   * This packet is being put together. It has `#filled` bytes so far, and `#wanted` at the end of its current frame.
   */
  #joined = NOTHING;
  #filled = 0;
  #wanted = 0;
  #headerBytesRead = 0;
  #frameSize = 0;
  /** The memory of a packet of several frames grows in place, and is freed without waiting for the collector. */
  #large: ArrayBuffer | undefined;

  get isDrained(): boolean {
    return this.#at === this.#chunk.length;
  }

  get isEof(): boolean {
    return this.buffer[this.start] === EOF_MARK && this.end - this.start <= LONGEST_EOF;
  }

  get isError(): boolean {
    return this.buffer[this.start] === ERROR_MARK;
  }

  /** Call only when the previous chunk is drained. */
  feed(chunk: Buffer): void {
    this.#chunk = chunk;
    this.#at = 0;
  }

  /** Moves to the next packet. Returns false once the chunk is drained. */
  next(): boolean {
    if (this.#joined === NOTHING) this.release();
    const chunk = this.#chunk;
    const at = this.#at;
    const start = at + HEADER_SIZE;
    if (start > chunk.length || this.#headerBytesRead > 0 || this.#filled > 0) return this.#join();
    const size = (chunk[at] ?? 0) | ((chunk[at + 1] ?? 0) << 8) | ((chunk[at + 2] ?? 0) << 16);
    if (start + size > chunk.length || size === FULL_FRAME) return this.#join();
    this.buffer = chunk;
    this.start = start;
    this.end = this.#at = start + size;
    return true;
  }

  /** Frees the memory of the current packet, if it is large, without waiting for `next`. */
  release(): void {
    if (!this.#large) return;
    this.buffer = NOTHING;
    this.#large.resize(0);
    this.#large = undefined;
  }

  /** Gives the current packet, which must be one frame, and the rest of the chunk, for another reader to go on with. */
  unread(): Buffer {
    const header = headerOf(this.end - this.start, 0);
    return Buffer.concat([header, this.buffer.subarray(this.start, this.end), this.#chunk.subarray(this.#at)]);
  }

  #join(): boolean {
    do {
      if (!this.#readHeader()) return false;
      const copied = this.#chunk.copy(this.#joined, this.#filled, this.#at, this.#at + this.#wanted - this.#filled);
      this.#at += copied;
      this.#filled += copied;
      if (this.#filled < this.#wanted) return false;
      this.#headerBytesRead = 0;
    } while (this.#frameSize === FULL_FRAME);
    this.buffer = this.#joined;
    this.start = 0;
    this.end = this.#filled;
    this.#joined = NOTHING;
    this.#filled = 0;
    return true;
  }

  /** A header is the frame's size and a sequence number. Returns false where the chunk ends inside it. */
  #readHeader(): boolean {
    for (; this.#headerBytesRead < HEADER_SIZE; this.#headerBytesRead++) {
      if (this.isDrained) return false;
      const byte = this.#chunk[this.#at++] ?? 0;
      if (this.#headerBytesRead === 0) this.#frameSize = byte;
      else if (this.#headerBytesRead < LENGTH_SIZE) this.#frameSize |= byte << (8 * this.#headerBytesRead);
      else this.#makeRoom();
    }
    return true;
  }

  #makeRoom(): void {
    this.#wanted = this.#filled + this.#frameSize;
    if (this.#frameSize === FULL_FRAME) this.#large ??= new ArrayBuffer(0, { maxByteLength: LARGEST_PACKET });
    this.#large?.resize(this.#wanted);
    this.#joined = this.#large ? Buffer.from(this.#large, 0, this.#wanted) : Buffer.allocUnsafe(this.#wanted);
  }
}

/** Gives the bytes of a query a piece at a time. Each piece must be written before the next one is taken. */
export function* framesOfQuery(sql: string): Generator<Buffer> {
  const size = 1 + Buffer.byteLength(sql);
  let sent = 0;
  for (const piece of payloadOfQuery(sql)) {
    for (let at = 0; at < piece.length;) {
      if (sent % FULL_FRAME === 0) yield headerOf(Math.min(size - sent, FULL_FRAME), sent / FULL_FRAME);
      const part = piece.subarray(at, at + FULL_FRAME - (sent % FULL_FRAME));
      yield part;
      at += part.length;
      sent += part.length;
    }
  }
  if (size % FULL_FRAME === 0) yield headerOf(0, size / FULL_FRAME);
}

function* payloadOfQuery(sql: string): Generator<Buffer> {
  yield Buffer.of(COM_QUERY);
  const encoder = new TextEncoder();
  const step = Buffer.allocUnsafe(SENDING_STEP);
  for (let at = 0; at < sql.length;) {
    // The slice is too long to fit whole, so the encoder stops between two characters before it meets the slice's end.
    const { read, written } = encoder.encodeInto(sql.slice(at, at + SENDING_STEP + 1), step);
    yield step.subarray(0, written);
    at += read;
  }
}

function headerOf(frameSize: number, sequence: number): Buffer {
  return Buffer.of(frameSize, frameSize >> 8, frameSize >> 16, sequence);
}

/** Gives an error packet as mysql2 would: a number, then `#` and five characters of SQLSTATE, then the message. */
export function errorIn({ buffer, start, end }: PacketReader): Error {
  const [, sqlState = '', message] = /^(?:#(.{5}))?(.*)$/s.exec(buffer.toString('utf8', start + 3, end)) ?? [];
  return Object.assign(new Error(message), { errno: buffer.readUInt16LE(start + 1), sqlState });
}
