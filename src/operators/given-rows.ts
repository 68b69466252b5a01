import { Encoder } from '../state/codec/encode.ts';
import { type Codec, dataCodec, listCodec } from '../state/codec/tuple-codec.ts';
import type { KeyedTable, State } from '../state/state.ts';
import type { Tuple } from '../types/datum.ts';
import { unknownRetraction } from '../udafs/bag.ts';
import type { Fault } from './operator.ts';
import type { RowLayout } from './row-layout.ts';

/** What a step gave for one copy of an input row. */
export interface Given<F extends Fault> {
  readonly rows: Tuple[];
  readonly faults: F[];
}

export interface GivenRowsSpec {
  /** Its key is the whole input row. */
  readonly inputs: RowLayout;
  readonly outputs: Codec<Tuple>;
}

/** The memory of a step that may give something else for the same row next time. */
export class GivenRows<F extends Fault> {
  readonly #table: KeyedTable<Given<F>[]>;
  readonly #key = new Encoder();

  constructor(
    private readonly spec: GivenRowsSpec,
    state: State,
  ) {
    const rows = listCodec(spec.outputs);
    const faults = listCodec(dataCodec<F>());
    const codec: Codec<Given<F>> = {
      write(given, writer) {
        rows.write(given.rows, writer);
        faults.write(given.faults, writer);
      },
      read: (reader) => ({ rows: rows.read(reader), faults: faults.read(reader) }),
    };
    this.#table = state.keyed('given', listCodec(codec));
  }

  add(row: Tuple, given: Given<F>): void {
    this.spec.inputs.writeKey(row, this.#key);
    const all = this.#table.get(this.#key) ?? [];
    all.push(given);
    this.#table.set(this.#key, all);
  }

  /** Removes and returns what the last copy of the row gave. */
  take(row: Tuple): Given<F> {
    this.spec.inputs.writeKey(row, this.#key);
    const all = this.#table.edit(this.#key) ?? [];
    const given = all.pop();
    if (!given) throw unknownRetraction();
    if (all.length === 0) this.#table.delete(this.#key);
    return given;
  }
}
