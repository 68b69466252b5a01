// Reads the answer to a SELECT in the text protocol: the columns' definitions, an EOF, the rows and another EOF.
import { Code } from '../../support/code.ts';
import { Inbox, type Pausable } from '../../support/inbox.ts';
import type { Datum } from '../../types/datum.ts';
import { PacketReader } from './packets.ts';

/** Decodes a cell or a row from the bytes between `start` and `end`. */
export type Decode<T = Datum> = (buffer: Buffer, start: number, end: number) => T;

export interface Page<R> {
  readonly items: R[];
  readonly bytes: number;
}

const PAGE_BYTES = 1 << 16;

/** A cell starts with its length, or with this mark for NULL, or with a higher one that says how long its length is. */
const NULL_MARK = 251;

/** Generates one function for the row, so that each column's decoder is called from a place of its own and inlined. */
export function rowDecoder<T>(decoders: readonly Decode<T>[]): Decode<(T | null)[]> {
  const code = new Code();
  const length = code.variable();
  const cells = decoders.map((decode) => {
    const cell = code.variable();
    code.line(`${length} = buffer[at++];`);
    code.line(`if (${length} === ${NULL_MARK}) ${cell} = null;`);
    code.block('else', () => {
      code.block(`if (${length} > ${NULL_MARK})`, () => {
        code.line(`const size = ${code.constant(sizeOfLength)}(${length});`);
        code.line(`${length} = buffer.readUIntLE(at, Math.min(size, 6));`);
        code.line('at += size;');
      });
      code.line(`${cell} = ${code.constant(decode)}(buffer, at, at += ${length});`);
    });
    return cell;
  });
  code.line(`return [${cells.join(', ')}];`);
  return code.build('decodeRow', 'buffer, at');
}

function sizeOfLength(mark: number): number {
  return mark === 254 ? 8 : mark - 250;
}

/** Decodes rows as their bytes arrive, and hands them on in pages. */
export class ResultSet<R> {
  readonly pages: Inbox<Page<R>>;
  readonly #packets = new PacketReader();
  #rows: R[] = [];
  #bytes = 0;
  #hasReadColumns = false;
  /** The rest of an answer that nobody wants must still be read, or the connection would be of no further use. */
  #isWanted = true;

  constructor(
    private readonly sender: Pausable,
    private readonly decode: Decode<R>,
  ) {
    this.pages = new Inbox(sender, 2 * PAGE_BYTES);
  }

  /** Returns the bytes from the answer's last packet on, once it has come. */
  readonly receive = (chunk: Buffer): Buffer | undefined => {
    const packets = this.#packets;
    packets.feed(chunk);
    while (packets.next()) {
      if (packets.isError || (packets.isEof && this.#hasReadColumns)) {
        this.#endPage();
        return packets.unread();
      }
      if (!this.#hasReadColumns) this.#hasReadColumns = packets.isEof;
      else if (this.#isWanted) this.#addRow(packets);
    }
    return undefined;
  };

  /** The reader meets the error after the pages that came before it. */
  readonly fail = (error: unknown): void => {
    this.pages.fail(error);
    this.abandon();
  };

  abandon(): void {
    if (this.#isWanted) this.sender.resume();
    this.#isWanted = false;
    this.#rows = [];
  }

  #addRow({ buffer, start, end }: PacketReader): void {
    try {
      const row = this.decode(buffer, start, end);
      this.#rows.push(row);
    } catch (error) {
      this.fail(error);
      return;
    }
    this.#bytes += end - start;
    if (this.#bytes >= PAGE_BYTES) this.#endPage();
  }

  #endPage(): void {
    if (this.#rows.length > 0) this.pages.put({ items: this.#rows, bytes: this.#bytes }, this.#bytes);
    this.#rows = [];
    this.#bytes = 0;
  }
}
