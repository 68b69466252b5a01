import { Decoder } from '../state/codec/decode.ts';
import { Encoder } from '../state/codec/encode.ts';
import type { SortedRuns } from '../state/runs/sorted-runs.ts';
import type { State } from '../state/state.ts';
import { startsWith } from '../support/bytes.ts';
import type { Change } from '../types/datum.ts';
import type { Operator, Work } from './operator.ts';
import type { Output } from './output.ts';
import type { RowLayout } from './row-layout.ts';

/**
 * Holds changes back until the flush, and sums the weights of equal rows. A row that came and went within one commit
 * belongs to no committed state, and goes no further. The others keep their order.
 */
export class Consolidate implements Operator {
  /** An entry is a row and its serial number. */
  readonly #byRow: SortedRuns;
  /** An entry is a serial number and its row. */
  readonly #bySerial: SortedRuns;
  readonly #writer = new Encoder();
  readonly #reader = new Decoder();
  readonly #row = new Encoder();

  /** The layout has no key. */
  constructor(
    private readonly layout: RowLayout,
    state: State,
    private readonly output: Output,
  ) {
    this.#byRow = state.runs('by-row', { sums: false });
    this.#bySerial = state.runs('by-serial', { sums: false });
  }

  push(changes: readonly Change[]): Work {
    const writer = this.#writer;
    for (const { row, weight } of changes) {
      this.layout.writeRest(row, writer.reset());
      const { length, rowEnd } = writer;
      // The length lets the serial number be found without reading the maps before it.
      writer.exact(this.#byRow.size).byte(writer.length - length);
      this.#byRow.add(writer, rowEnd, weight);
    }
    return [];
  }

  *flush(): Work {
    const { layout, output } = this;
    const reader = this.#reader;
    yield* this.#sum();
    for (let next; (next = this.#bySerial.next());) {
      const row = layout.read(reader.reset(next.entry.buffer, next.keyEnd, next.entry.length));
      layout.readMaps?.(row, reader);
      output.add(row, next.weight);
      if (output.shouldPause()) yield;
    }
  }

  /** A row takes the place at which its sum last left zero. */
  *#sum(): Work {
    const writer = this.#writer;
    for (let next = this.#byRow.next(); next;) {
      const row = this.#row.set(next.entry, 0, next.keyEnd);
      let sum = 0;
      for (; next && startsWith(next.entry, row); next = this.#byRow.next()) {
        const { entry } = next;
        const serialEnd = entry.length - 1;
        const serialStart = serialEnd - (entry.buffer[serialEnd] ?? 0);
        if (sum === 0) writer.keyEnd = writer.set(entry, serialStart, serialEnd).length;
        writer.reset(writer.keyEnd).append(entry, 0, serialStart);
        sum += next.weight;
        if (this.output.shouldPause()) yield;
      }
      if (sum !== 0) this.#bySerial.add(writer, writer.keyEnd, sum);
    }
  }
}
