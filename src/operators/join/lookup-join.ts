import { Encoder } from '../../state/codec/encode.ts';
import type { KeyedTable, State } from '../../state/state.ts';
import { dataCodec } from '../../state/codec/tuple-codec.ts';
import { localCause, present } from '../../support/errors.ts';
import type { Change, Tuple } from '../../types/datum.ts';
import type { Row } from '../../types/value.ts';
import { type Given, GivenRows, type GivenRowsSpec } from '../given-rows.ts';
import { type LookupRequest, oneByOne, type Operator, type Problem, type Work } from '../operator.ts';
import type { Output } from '../output.ts';

export interface LookupJoinSpec extends GivenRowsSpec {
  /** Null where the row can find nothing. */
  readonly keyOf: (row: Tuple) => Row | null;
  /** Puts a row that was found beside an input row. */
  readonly pair: (row: Tuple, found: Row) => Tuple;
  readonly condition: ((pair: Tuple) => unknown) | undefined;
  /** Gives the key under which a pair is listed whose condition fails. */
  readonly nameOf: (pair: Tuple) => string;
  /** For a LEFT JOIN: the NULLs to put beside a row that finds none. */
  readonly padding: Row | undefined;
  /** Then nothing has to be remembered. */
  readonly insertOnly: boolean;
}

interface Waiting {
  readonly row: Tuple;
  readonly key: Row | null;
  readonly copies: number;
}

const BYTES_PER_REQUEST = 64 << 10;
const BYTES_PER_ROW = 32;

/** FOR SYSTEM_TIME AS OF. It remembers what each row found, so that a retraction takes back exactly that. */
export class LookupJoin implements Operator {
  readonly keepsInput = true;
  readonly given: GivenRows<Problem>;
  readonly #waiting: KeyedTable<Waiting>;
  readonly #id = new Encoder();

  constructor(
    private readonly spec: LookupJoinSpec,
    state: State,
    private readonly output: Output,
  ) {
    this.#waiting = state.keyed('waiting', dataCodec());
    this.given = new GivenRows(spec, state);
  }

  push(changes: readonly Change[]): Work {
    return this.spec.insertOnly ? this.#joinAtOnce(changes) : this.#holdBack(changes);
  }

  *flush(): Work {
    for (let waiting; (waiting = this.#takeWaiting()).length > 0;) yield* this.#lookUp(waiting);
  }

  *#joinAtOnce(changes: readonly Change[]): Work {
    const rows = [];
    for (const { row, weight } of changes) {
      const key = this.output.attempt(this.spec.keyOf, row, weight);
      if (key !== undefined) rows.push({ row, key, copies: weight });
    }
    yield* this.#lookUp(rows);
  }

  /** A row may be taken back before the flush, and is then never looked up. */
  *#holdBack(changes: readonly Change[]): Work {
    const id = this.#id;
    for (const { row, weight } of oneByOne(changes)) {
      if (this.output.shouldPause()) yield;
      const key = this.output.attempt(this.spec.keyOf, row, weight);
      if (key === undefined) continue;
      this.spec.inputs.writeKey(row, id);
      const copies = (this.#waiting.get(id)?.copies ?? 0) + weight;
      if (copies > 0) this.#waiting.set(id, { row, key, copies });
      else this.#waiting.delete(id);
      if (copies < 0) this.#give(this.given.take(row), -1);
    }
  }

  *#lookUp(rows: readonly Waiting[]): Work {
    const request: LookupRequest = { keys: rows.flatMap(({ key }) => (key ? [key] : [])) };
    yield request;
    const found = present(request.rows).values();
    for (const { row, key, copies } of rows) {
      const given = this.#join(row, key ? present(found.next().value) : []);
      for (let left = this.spec.insertOnly ? 0 : copies; left > 0; left--) this.given.add(row, given);
      this.#give(given, copies);
      if (this.output.shouldPause()) yield;
    }
  }

  #takeWaiting(): Waiting[] {
    const taken = [];
    for (let bytes = 0, entry; bytes < BYTES_PER_REQUEST && (entry = this.#waiting.shift());) {
      taken.push(entry[1]);
      bytes += entry[0].length + BYTES_PER_ROW;
    }
    return taken;
  }

  #join(row: Tuple, found: readonly Row[]): Given<Problem> {
    const { pair, condition, nameOf, padding } = this.spec;
    const faults: Problem[] = [];
    const holds = (candidate: Tuple): boolean => {
      try {
        return !condition || condition(candidate) === true;
      } catch (error) {
        faults.push({ key: nameOf(candidate), column: '', cause: localCause(error) });
        return false;
      }
    };
    const rows = found.map((right) => pair(row, right)).filter(holds);
    return { rows: rows.length === 0 && padding ? [pair(row, padding)] : rows, faults };
  }

  #give({ rows, faults }: Given<Problem>, weight: number): void {
    for (const fault of faults) this.output.report(fault, weight, { kind: 'text', key: fault.key });
    for (const row of rows) this.output.add(row, weight);
  }
}
