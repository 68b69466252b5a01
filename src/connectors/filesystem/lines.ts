import { isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { codeOf, messageOf, WorldError } from '../../support/errors.ts';
import { encodingOf } from '../../support/text-file.ts';
import { LINE_FEED, RETURN } from '../formats/plain/ascii.ts';
import { readPieces } from './pieces.ts';

export const MAX_RECORD_CHARACTERS = 16 << 20;

/** Some whole lines of a file, in UTF-8. */
export interface Lines {
  readonly bytes: Buffer;
  /** Where each line ends. The next one starts a byte later. */
  readonly ends: readonly number[];
  /** The number of the first line, from 1. */
  readonly first: number;
}

const BYTE_ORDER_MARK = Buffer.from('\ufeff');

class NotUtf8 extends Error {}

/** A file's lines, whatever its byte order mark and line ends. They come a few at a time, and overwrite the last. */
export function* readLines(path: string): Generator<Lines> {
  let first = 1;
  let buffer = Buffer.alloc(1);
  // The start of the buffer holds a line that has not ended yet, of so many bytes and about so many characters.
  let length = 0;
  let characters = 0;
  try {
    for (const piece of withLineFeeds(inUtf8(readPieces(path)))) {
      if (length + piece.length >= buffer.length) buffer = Buffer.concat([buffer], 2 * (length + piece.length));
      const cut = piece.lastIndexOf(LINE_FEED) + 1;
      if (cut > 0) {
        length += piece.copy(buffer, length, 0, cut);
        const lines = linesOf(buffer.subarray(0, length), first);
        yield lines;
        first += lines.ends.length;
        length = characters = 0;
      }
      length += piece.copy(buffer, length, cut);
      characters += piece.toString('utf8', cut).length;
      if (characters > MAX_RECORD_CHARACTERS)
        throw new Error(`line ${first} is longer than the limit of ${MAX_RECORD_CHARACTERS} characters`);
    }
    buffer[length] = LINE_FEED;
    yield linesOf(buffer.subarray(0, length + 1), first);
  } catch (error) {
    const isEncoding = error instanceof NotUtf8 || codeOf(error) === 'ERR_ENCODING_INVALID_ENCODED_DATA';
    throw new WorldError(
      `${path} cannot be read: ${isEncoding ? `from line ${first} on, it is not all UTF-8. Save it as UTF-8` : messageOf(error)}.`,
    );
  }
}

/** Gives the lines from the index `from` up to `to`. */
export function textsOf({ bytes, ends }: Lines, from: number, to = ends.length): string[] {
  return ends.slice(from, to).map((end, i) => bytes.toString('utf8', (ends[from + i - 1] ?? -1) + 1, end));
}

function linesOf(bytes: Buffer, first: number): Lines {
  if (!isUtf8(bytes)) throw new NotUtf8();
  const ends: number[] = [];
  for (let end = bytes.indexOf(LINE_FEED); end >= 0; end = bytes.indexOf(LINE_FEED, end + 1)) ends.push(end);
  return { bytes, ends, first };
}

function* inUtf8(pieces: Iterable<Buffer>): Generator<Buffer> {
  let decoder: TextDecoder | undefined;
  let isFirst = true;
  for (const piece of pieces) {
    if (isFirst && encodingOf(piece) !== 'utf-8') decoder = new TextDecoder(encodingOf(piece), { fatal: true });
    const hasMark = isFirst && piece.subarray(0, BYTE_ORDER_MARK.length).equals(BYTE_ORDER_MARK);
    isFirst = false;
    if (decoder) yield Buffer.from(decoder.decode(piece, { stream: true }));
    else yield hasMark ? piece.subarray(BYTE_ORDER_MARK.length) : piece;
  }
  if (decoder) yield Buffer.from(decoder.decode());
}

function* withLineFeeds(pieces: Iterable<Buffer>): Generator<Buffer> {
  let isAfterReturn = false;
  for (const piece of pieces) {
    // A piece may end between the two halves of a line end.
    const rest = isAfterReturn && piece[0] === LINE_FEED ? piece.subarray(1) : piece;
    isAfterReturn = piece.at(-1) === RETURN;
    yield rest.includes(RETURN) ? Buffer.from(rest.toString('latin1').replace(/\r\n?/g, '\n'), 'latin1') : rest;
  }
}
