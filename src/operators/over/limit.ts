import { Encoder } from '../../state/codec/encode.ts';
import type { Codec } from '../../state/codec/tuple-codec.ts';
import type { KeyedTable, State } from '../../state/state.ts';
import { type Bytes, compareKeys } from '../../support/bytes.ts';
import type { Work } from '../operator.ts';
import { MOST_ROWS_REREAD, type Numbered, type OverLogic, type Partitions } from './partitions.ts';
import type { Place } from './place.ts';
import { NO_RANKS } from './ranks.ts';
import type { Walker } from './walker.ts';

/** The rows are those whose number is above `offset` and at most `limit`. */
export interface LimitSpec {
  readonly offset: number;
  readonly limit: number;
}

/** A place between two rows. */
interface Boundary {
  /** No row before it has a greater key, and all after it have. */
  readonly last: Encoder;
  rowsBefore: number;
}

type Boundaries = readonly [low: Boundary, high: Boundary];

/** The column of a row's number has 0, since nothing reads it. */
export const WITHIN_LIMIT: Numbered = { ranks: NO_RANKS, outcome: [0] };

const BOUNDARIES: Codec<Boundaries> = {
  write(boundaries, writer) {
    for (const { last, rowsBefore } of boundaries) writer.exact(rowsBefore).binary(last.written);
  },
  read(reader) {
    const read = (): Boundary => ({
      rowsBefore: reader.integer(),
      last: new Encoder().bytes(reader.binary() as Buffer),
    });
    return [read(), read()];
  },
};

/**
 * LIMIT and OFFSET, or a Top-N whose ranks nothing reads. A small limit reads the start of its partition's range. A
 * large one stores its two boundaries, and a change moves each by a row.
 */
export class Limit implements OverLogic {
  readonly limit: number;
  readonly givenTo: OverLogic['givenTo'];
  readonly #stored: KeyedTable<Boundaries>;
  readonly #boundaries = [newBoundary(), newBoundary()] as const;
  /** These are their keys before they moved. */
  readonly #earlier = [new Encoder(), new Encoder()] as const;
  readonly #walker: Walker;

  constructor(
    private readonly spec: LimitSpec,
    private readonly partitions: Partitions,
    state: State,
  ) {
    const { offset, limit } = spec;
    this.limit = limit;
    // A larger limit has to store its boundaries.
    if (limit <= MOST_ROWS_REREAD)
      this.givenTo = (number) => (number > offset && number <= limit ? WITHIN_LIMIT : undefined);
    this.#stored = state.keyed('boundaries', BOUNDARIES);
    this.#walker = partitions.walker();
  }

  *prepare(): Work {
    const [low, high] = this.#boundaries;
    const stored = this.#stored.get(this.partitions.partition);
    this.#rewind(stored);
    if (stored) return;
    yield* this.#move(low, this.spec.offset);
    yield* this.#move(high, this.spec.limit);
  }

  note(place: Place, weight: number): void {
    for (const boundary of this.#boundaries)
      if (compareKeys(place.key, boundary.last) <= 0) boundary.rowsBefore += weight;
    if (weight > 0 && this.#isWithin(place.key)) this.partitions.marks.add(place);
  }

  *settle(): Work {
    const { marks, isNew, partition, output, spec } = this.partitions;
    const [low, high] = this.#boundaries;
    const walker = this.#walker;
    if (isNew) this.#rewind(undefined);
    this.#earlier[0].set(low.last);
    this.#earlier[1].set(high.last);
    if (this.spec.offset > 0) yield* this.#move(low, this.spec.offset);
    yield* this.#move(high, this.spec.limit);
    for (; marks.first; marks.advance()) {
      if (walker.from(marks.first.key).next()) this.#update(walker);
      if (output.shouldPause()) yield;
    }
    if (this.spec.offset > 0) yield* this.#updateBetween(this.#earlier[0], low.last);
    yield* this.#updateBetween(this.#earlier[1], high.last);
    if (high.rowsBefore > MOST_ROWS_REREAD) this.#stored.set(partition, [cloneOf(low), cloneOf(high)]);
    else if (!isNew) this.#stored.delete(partition);
    // Only a deletion could bring a row back from beyond the limit.
    for (walker.after(high.last); spec.ties !== 'by-content' && low.rowsBefore <= high.rowsBefore && walker.next();) {
      walker.remove();
      if (output.shouldPause()) yield;
    }
  }

  #rewind(to: Boundaries | undefined): void {
    for (const [i, boundary] of this.#boundaries.entries()) {
      boundary.last.set(to?.[i]?.last ?? this.partitions.partition);
      boundary.rowsBefore = to?.[i]?.rowsBefore ?? 0;
    }
  }

  /** It stops early where the rows end. */
  *#move(boundary: Boundary, target: number): Work {
    const { partition, output } = this.partitions;
    const walker = this.#walker;
    if (boundary.rowsBefore <= target) {
      for (walker.after(boundary.last); boundary.rowsBefore < target && walker.next(); boundary.rowsBefore++) {
        boundary.last.set(walker.key);
        if (output.shouldPause()) yield;
      }
      return;
    }
    for (walker.fromLastOf(boundary.last).next(); boundary.rowsBefore > target; boundary.rowsBefore--) {
      boundary.last.set(walker.next() ? walker.key : partition);
      if (output.shouldPause()) yield;
    }
  }

  *#updateBetween(a: Bytes, b: Bytes): Work {
    const order = compareKeys(a, b);
    const walker = this.#walker;
    if (order === 0) return;
    for (walker.after(order < 0 ? a : b); walker.next() && compareKeys(walker.key, order < 0 ? b : a) <= 0;) {
      this.#update(walker);
      if (this.partitions.output.shouldPause()) yield;
    }
  }

  #update(walker: Walker): void {
    walker.give(this.#isWithin(walker.key) ? WITHIN_LIMIT : undefined);
  }

  #isWithin(key: Bytes): boolean {
    const [low, high] = this.#boundaries;
    return compareKeys(key, high.last) <= 0 && compareKeys(key, low.last) > 0;
  }
}

function newBoundary(): Boundary {
  return { last: new Encoder(), rowsBefore: 0 };
}

function cloneOf({ last, rowsBefore }: Boundary): Boundary {
  return { last: new Encoder().set(last), rowsBefore };
}
