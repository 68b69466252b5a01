import { createReadStream } from 'node:fs';
import { TextDecoder } from 'node:util';
import { codeOf, messageOf, WorldError } from '../../support/errors.ts';
import { encodingOf } from '../../support/text-file.ts';

export const MAX_RECORD_CHARACTERS = 16 << 20;

/** A file's lines, a few at a time, whatever its byte order mark and line ends. */
export async function* readLines(path: string): AsyncGenerator<string[]> {
  let decoder: TextDecoder | undefined;
  let [rest, count] = ['', 0];
  try {
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      decoder ??= new TextDecoder(encodingOf(chunk), { fatal: true });
      const text = rest + decoder.decode(chunk, { stream: true });
      // A carriage return at the end may be half of a line end.
      const lines = text.split(text.includes('\r') ? /\r\n|\n|\r(?!$)/ : '\n');
      rest = lines.pop() ?? '';
      count += lines.length;
      if (rest.length > MAX_RECORD_CHARACTERS)
        throw new Error(`line ${count + 1} is longer than the limit of ${MAX_RECORD_CHARACTERS} characters`);
      yield lines;
    }
    yield [(rest + (decoder?.decode() ?? '')).replace(/\r$/, '')];
  } catch (error) {
    const isEncoding = codeOf(error) === 'ERR_ENCODING_INVALID_ENCODED_DATA';
    throw new WorldError(
      `${path} cannot be read: ${isEncoding ? `from line ${count + 1} on, it is not all UTF-8. Save it as UTF-8` : messageOf(error)}.`,
    );
  }
}
