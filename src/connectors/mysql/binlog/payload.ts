// With binlog_transaction_compression, all of a transaction's events are packed inside one event.
import { Decompress } from 'fzstd';
import { ByteReader } from '../../../support/bytes.ts';
import { HEADER_SIZE, LogEvent, packedInteger } from './events.ts';

const COMPRESSION_FIELD = 2;
const ZSTD = 0;
/** Input is inflated in small steps, because a few bytes of it can give a great deal of output. */
const INPUT_STEP = 2048;

/** Gives the inner events. They are inflated a piece at a time, so a large transaction needs no more memory. */
export function* unpackPayload(event: LogEvent): Generator<LogEvent> {
  const reader = event.reader();
  let compression = ZSTD;
  for (let field; (field = packedInteger(reader)) !== 0;) {
    const value = new ByteReader(reader.bytes(packedInteger(reader)));
    if (field === COMPRESSION_FIELD) compression = packedInteger(value);
  }
  let parts: Uint8Array[] = [];
  let [size, needed] = [0, HEADER_SIZE];
  for (const piece of compression === ZSTD ? inflate(reader.bytes()) : [reader.bytes()]) {
    parts.push(piece);
    size += piece.length;
    if (size < needed) continue;
    const rest = new LogEvent(Buffer.concat(parts));
    while (rest.length >= (needed = rest.length < HEADER_SIZE ? HEADER_SIZE : Math.max(rest.size, HEADER_SIZE))) {
      yield new LogEvent(rest.buffer, rest.start, rest.start + needed);
      rest.start += needed;
    }
    [parts, size] = [[rest.buffer.subarray(rest.start)], rest.length];
  }
  if (size > 0) throw new RangeError('a compressed transaction ends inside an event');
}

function* inflate(compressed: Buffer): Generator<Uint8Array> {
  const pieces: Uint8Array[] = [];
  const decompressor = new Decompress((piece) => pieces.push(piece));
  for (let at = 0; at < compressed.length; at += INPUT_STEP) {
    decompressor.push(compressed.subarray(at, at + INPUT_STEP), at + INPUT_STEP >= compressed.length);
    yield* pieces.splice(0);
  }
}
