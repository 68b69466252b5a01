import type { AggregateFunction, TableAggregateFunction } from '../functions/define.ts';
import { MemoryBackend } from '../state/memory-backend.ts';
import { StateStore } from '../state/state-store.ts';
import { conform } from '../types/conform.ts';
import { encodeValue } from '../types/key.ts';
import type { SqlType } from '../types/sql-type.ts';
import type { Row, Value } from '../types/value.ts';

/** One accumulator under test. */
export class FoldTrial {
  accumulator: unknown;
  readonly #store = new StateStore(new MemoryBackend(), -1);
  readonly #emitted: Value[] = [];

  constructor(
    private readonly definition: AggregateFunction | TableAggregateFunction,
    private readonly returns: SqlType,
  ) {
    this.accumulator = definition.createAccumulator();
  }

  accumulate(rows: readonly Row[]): this {
    for (const row of rows) this.definition.accumulate(this.accumulator, ...row);
    return this;
  }

  /** Puts the accumulator away as bytes, and goes on with what is read back. */
  store(): this {
    const table = this.#store.table('trial');
    table.set('accumulator', this.accumulator);
    this.#store.trim();
    this.accumulator = table.get('accumulator');
    return this;
  }

  /** For a table aggregate, its rows in a fixed order. */
  result(): Value {
    const { definition, accumulator, returns } = this;
    if (definition.kind === 'aggregate') return conform(definition.getValue(accumulator), returns);
    if ('emitValue' in definition)
      return sorted([...definition.emitValue(accumulator)].map((row) => conform(row, returns)));
    definition.emitUpdateWithRetract(accumulator, {
      collect: (row) => this.#emitted.push(conform(row, returns)),
      retract: (row) => {
        const at = this.#emitted.map(encodeValue).indexOf(encodeValue(conform(row, returns)));
        if (at < 0) throw new Error('it retracted a row that it had not given');
        this.#emitted.splice(at, 1);
      },
    });
    return sorted(this.#emitted);
  }
}

function sorted(rows: readonly Value[]): Value[] {
  return rows.toSorted((a, b) => (encodeValue(a) < encodeValue(b) ? -1 : 1));
}
