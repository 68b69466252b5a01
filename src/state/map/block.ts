import { ByteReader, type Bytes, compareBytes, copyBytes, viewOf } from '../../support/bytes.ts';
import { Encoder } from '../codec/encode.ts';

/** With its header, a block of this size fills one of SQLite's pages. */
const BLOCK_BYTES = 3900;

const OVERHEAD_BYTES = 400;
const BYTES_PER_START = 12;
/** A first byte that says that the key's length follows in four more. */
const LONG_KEY = 255;

/** With room for a block's last entry, which makes it split. */
const BUFFER_BYTES = BLOCK_BYTES + 196;
const MOST_SPARE_BUFFERS = 1024;

const NO_BYTES = Buffer.allocUnsafeSlow(0);
const scratch = new Encoder();
/** A new buffer costs as much as the work on a block's entries, most of it in the garbage collector. */
const spareBuffers: Buffer[] = [];

/**
 * All entries from `low` up to `high`, in order, in one buffer. They are searched and changed where they lie, so an
 * entry costs no object and storing a block costs no encoding. Each character of `low` and `high` is one byte.
 */
export class Block {
  isDirty = false;
  wasUsed = true;
  /** The backend has some version of it. */
  isStored = false;
  /** Rises when entries move, and when the block leaves the cache. */
  version = 0;
  /** What the cache has counted for it. */
  countedBytes = 0;
  /** The entry that was last met. */
  finger = 0;
  /** This is the index of the key that was last searched, or the bitwise complement of where it would go. */
  found = 0;
  isCached = true;
  view: DataView;
  #lastInserted = -1;
  #insertsInOrder = 0;

  /** `starts` has one more item than there are entries. An entry is its key's length, its key and its value. */
  private constructor(
    readonly low: string,
    public high: string | undefined,
    public bytes: Buffer,
    private readonly starts: number[],
  ) {
    this.view = viewOf(bytes);
  }

  /** No bytes stand for an empty map. */
  static parse(low: string, stored: Buffer): Block {
    // To V8, a buffer from native code is of another class.
    const bytes = Buffer.from(stored.buffer, stored.byteOffset, stored.length);
    if (bytes.length === 0) return new Block(low, undefined, bytes, [0]); // It is the first, and so never removed.
    const header = new ByteReader(bytes, bytes.readUInt32LE(bytes.length - 4), bytes.length - 4);
    const high = header.text(header.varint(), 'latin1');
    const starts = [0];
    for (let end = 0; !header.atEnd;) starts.push((end += header.varint()));
    const block = new Block(low, high === '' ? undefined : high, bytes, starts);
    block.isStored = true;
    return block;
  }

  get count(): number {
    return this.starts.length - 1;
  }

  get isOverfull(): boolean {
    return this.#end + this.count > BLOCK_BYTES && this.count > 1;
  }

  get memoryBytes(): number {
    return this.bytes.length + this.starts.length * BYTES_PER_START + OVERHEAD_BYTES;
  }

  /** The entries, `high`, the entries' lengths, and where `high` starts. Valid until the next call. */
  serialize(): Buffer {
    const { high = '', starts } = this;
    scratch.reset().bytes(this.bytes, 0, this.#end).varint(high.length).text(high, 'latin1');
    for (let i = 1; i < starts.length; i++) scratch.varint((starts[i] ?? 0) - (starts[i - 1] ?? 0));
    for (let shift = 0; shift < 32; shift += 8) scratch.byte(this.#end >>> shift);
    return scratch.written;
  }

  /** Call when it leaves the cache. Another block may get its bytes. */
  release(): void {
    this.isCached = false;
    this.version++;
    if (this.bytes.length === BUFFER_BYTES && spareBuffers.length < MOST_SPARE_BUFFERS) spareBuffers.push(this.bytes);
  }

  keyStart(at: number): number {
    const start = this.starts[at] ?? 0;
    return start + (this.bytes[start] === LONG_KEY ? 5 : 1);
  }

  valueStart(at: number): number {
    const start = this.starts[at] ?? 0;
    const length = this.bytes[start] ?? 0;
    return length === LONG_KEY ? start + 5 + this.bytes.readUInt32LE(start + 1) : start + 1 + length;
  }

  valueEnd(at: number): number {
    return this.starts[at + 1] ?? 0;
  }

  /** Sets `found` for a key that belongs in this block. */
  search(key: Bytes): this {
    let low = 0;
    for (let high = this.count; low < high;) {
      const middle = (low + high) >>> 1;
      const order = this.#compare(middle, key);
      if (order === 0) return this.#meet(middle);
      if (order < 0) low = middle + 1;
      else high = middle;
    }
    return this.#meet(~low);
  }

  /** Keys mostly come in order. This sets `found` for any key from the finger's entry up to the next, and says so. */
  searchAtFinger(key: Bytes): boolean {
    const { finger, count } = this;
    const order = finger < count ? this.#compare(finger, key) : 1;
    if (order > 0) return false;
    const next = finger + 1;
    const nextOrder = order === 0 ? 1 : next < count ? this.#compare(next, key) : this.reaches(key) ? 1 : -1;
    if (nextOrder >= 0) this.#meet(order === 0 ? finger : nextOrder === 0 ? next : ~next);
    return nextOrder >= 0;
  }

  /** Whether a key is below `high`. */
  reaches(key: Bytes): boolean {
    return this.high === undefined || compareBound(this.high, key) > 0;
  }

  insert(at: number, key: Bytes, value: Bytes): void {
    const { starts } = this;
    const start = starts[at] ?? 0;
    const keyStart = start + (key.length < LONG_KEY ? 1 : 5);
    const size = keyStart - start + key.length + value.length;
    this.#moveTail(start, size);
    for (let i = starts.push(0) - 1; i > at; i--) starts[i] = (starts[i - 1] ?? 0) + size;
    this.bytes[start] = Math.min(key.length, LONG_KEY);
    if (key.length >= LONG_KEY) this.bytes.writeUInt32LE(key.length, start + 1);
    copyBytes(key.view, 0, key.length, this.view, keyStart);
    copyBytes(value.view, 0, value.length, this.view, keyStart + key.length);
    this.#insertsInOrder = at === this.#lastInserted + 1 ? this.#insertsInOrder + 1 : 0;
    this.#lastInserted = this.finger = at;
  }

  /** Whether its last entry is the last of all that start as `key` does. */
  endsRangeOf(key: Bytes, prefixLength: number): boolean {
    if (this.finger !== this.count - 1 || !this.isCached || boundStartsAs(this.high, key, prefixLength)) return false;
    const start = this.keyStart(this.finger);
    const end = Math.min(start + prefixLength, this.valueStart(this.finger));
    return compareBytes(this.view, start, end, key.view, 0, prefixLength) === 0;
  }

  /** Whether its last key, without its prefix, is below this one. */
  endsBelow(prefixLength: number, key: Bytes, keyEnd: number): boolean {
    const last = this.starts.length - 2;
    return compareBytes(this.view, this.keyStart(last) + prefixLength, this.valueStart(last), key.view, 0, keyEnd) < 0;
  }

  /** Adds a last entry with the prefix of the one before. It declines where the cache would have to know. */
  append(prefixLength: number, key: Bytes, keyEnd: number, value: Bytes): boolean {
    const { starts, bytes, view } = this;
    const count = starts.length - 1;
    const start = starts[count] ?? 0;
    const keyLength = prefixLength + keyEnd;
    const valueStart = start + 1 + keyLength;
    const end = valueStart + value.length;
    if (!this.isDirty || keyLength >= LONG_KEY || end + count >= BLOCK_BYTES || end > bytes.length) return false;
    bytes[start] = keyLength;
    for (let i = 0, prefix = this.keyStart(count - 1); i < prefixLength; i++)
      bytes[start + 1 + i] = bytes[prefix + i] ?? 0;
    copyBytes(key.view, 0, keyEnd, view, valueStart - keyEnd);
    copyBytes(value.view, 0, value.length, view, valueStart);
    starts[count + 1] = end;
    this.#insertsInOrder++;
    this.#lastInserted = this.finger = count;
    return true;
  }

  replace(at: number, value: Bytes): void {
    const { starts } = this;
    const start = this.valueStart(at);
    const end = this.valueEnd(at);
    const growth = value.length - (end - start);
    if (growth !== 0) {
      this.#moveTail(end, growth);
      for (let i = at + 1; i < starts.length; i++) starts[i] = (starts[i] ?? 0) + growth;
    }
    copyBytes(value.view, 0, value.length, this.view, start);
  }

  remove(at: number): void {
    const { starts } = this;
    const size = this.valueEnd(at) - (starts[at] ?? 0);
    this.#moveTail(this.valueEnd(at), -size);
    for (let i = at + 1; i < starts.length - 1; i++) starts[i] = (starts[i + 1] ?? 0) - size;
    starts.pop();
  }

  /** Gives up its upper part. Keys that come in order leave full blocks behind them. */
  split(): Block {
    const { starts, bytes } = this;
    // The entries after those keys go first, or each new block would carry them along.
    const wanted =
      this.#insertsInOrder > 2 ? this.#lastInserted + 1 : starts.findIndex((start) => start * 2 > this.#end);
    const at = Math.min(Math.max(wanted, 1), this.count - 1);
    const cut = starts[at] ?? 0;
    const low = this.#separatorOf(at - 1, bytes, this.keyStart(at));
    // `map` would give another kind of array, and V8 would compile all code on blocks again.
    const upperStarts = [0];
    for (let i = at + 1; i < starts.length; i++) upperStarts.push((starts[i] ?? 0) - cut);
    const upper = new Block(low, this.high, copyOf(bytes, cut, this.#end), upperStarts);
    upper.#lastInserted = this.#lastInserted - at;
    upper.#insertsInOrder = this.#insertsInOrder;
    starts.length = at + 1;
    if (bytes.length > Math.max(cut, BLOCK_BYTES) * 1.5) this.view = viewOf((this.bytes = copyOf(bytes, 0, cut)));
    this.high = low;
    if (at <= this.#lastInserted) this.#insertsInOrder = 0;
    this.version++;
    return upper;
  }

  /** Whether an entry would only be copied into this block, and at once out of it again by a split. */
  isOutgrownBy(at: number, value: Bytes): boolean {
    return at > 0 && at === this.count && value.length > BLOCK_BYTES;
  }

  /** Gives up the keys from this one on, of which it has none. */
  splitBefore(key: Bytes): Block {
    const upper = new Block(this.#separatorOf(this.count - 1, key.buffer, 0), this.high, NO_BYTES, [0]);
    this.high = upper.low;
    this.version++;
    return upper;
  }

  get #end(): number {
    return this.starts[this.starts.length - 1] ?? 0;
  }

  #compare(at: number, key: Bytes): number {
    return compareBytes(this.view, this.keyStart(at), this.valueStart(at), key.view, 0, key.length);
  }

  #meet(found: number): this {
    this.found = found;
    this.finger = found < 0 ? Math.max(~found - 1, 0) : found;
    return this;
  }

  #moveTail(from: number, by: number): void {
    const end = this.#end;
    if (end + by > this.bytes.length) this.view = viewOf((this.bytes = copyOf(this.bytes, 0, end, end + by)));
    if (from < end) this.bytes.copyWithin(from + by, from, end);
    this.version++;
  }

  /** The shortest start of a greater key, which lies in `bytes` at `start`, that is above the key of an entry. */
  #separatorOf(at: number, bytes: Buffer, start: number): string {
    const [before, beforeEnd] = [this.keyStart(at), this.valueStart(at)];
    let common = 0;
    while (before + common < beforeEnd && this.bytes[before + common] === bytes[start + common]) common++;
    return bytes.toString('latin1', start, start + common + 1);
  }
}

function copyOf(bytes: Buffer, start: number, end: number, size = end - start): Buffer {
  const copy =
    (size <= BUFFER_BYTES ? spareBuffers.pop() : undefined) ?? Buffer.allocUnsafeSlow(Math.max(size, BUFFER_BYTES));
  bytes.copy(copy, 0, start, end);
  return copy;
}

export function keyOf(bound: string, into = new Encoder()): Encoder {
  return into.reset().latin1(bound);
}

export function boundStartsAs(bound: string | undefined, { buffer }: Bytes, length: number): boolean {
  if (bound === undefined || bound.length < length) return false;
  for (let i = 0; i < length; i++) if (bound.charCodeAt(i) !== buffer[i]) return false;
  return true;
}

export function compareBound(bound: string, { buffer, length }: Bytes): number {
  const common = Math.min(bound.length, length);
  for (let i = 0; i < common; i++) {
    const order = bound.charCodeAt(i) - (buffer[i] ?? 0);
    if (order !== 0) return order;
  }
  return bound.length - length;
}
