import type { State, StateTable } from '../../state/state.ts';
import { MapView } from '../../state/views/views.ts';
import { localCause, present } from '../../support/errors.ts';
import type { Change } from '../../types/datum.ts';
import { encodeKey } from '../../types/key.ts';
import type { Row } from '../../types/value.ts';
import { addToBag, type Bag } from '../../udafs/bag.ts';
import {
  type Accumulating,
  type AggregateCall,
  createAccumulators,
  emit,
  type Emitted,
  foldRow,
  resultsOf,
} from '../aggregate/fold-row.ts';
import { oneByOne, type Operator, type Work } from '../operator.ts';
import type { Output } from '../output.ts';
import type { Timers } from './timers.ts';

export interface SessionAggregateSpec {
  readonly keyOf: (row: Row) => Row;
  /** In milliseconds. Throws for a row without a time. */
  readonly timeOf: (row: Row) => number;
  readonly gap: number;
  /** window_start, window_end and window_time. */
  readonly boundsOf: (start: number, end: number) => Row;
  readonly calls: readonly AggregateCall[];
}

/** The times of a first and a last row. */
interface Span {
  first: number;
  last: number;
}

interface Session extends Span, Accumulating, Emitted {}

/** What belongs to one key. Sessions are filed under the time of their first row. */
interface Timeline {
  readonly key: Row;
  readonly rows: Bag<readonly [time: number, row: Row]>;
  readonly sessions: MapView<number, Session>;
}

/**
 * Aggregates over sessions. A row that bridges two merges their accumulators, and its deletion splits them again.
 * With `timers` the input is an append-only stream: a session gives its row when it closes, and is forgotten.
 */
export class SessionAggregate implements Operator {
  readonly #timelines: StateTable<Timeline>;
  readonly #touched: StateTable<readonly [id: string, first: number]>;

  constructor(
    private readonly spec: SessionAggregateSpec,
    private readonly timers: Timers | undefined,
    state: State,
    private readonly output: Output,
  ) {
    this.#timelines = state.table('timelines');
    this.#touched = state.table('touched');
  }

  *push(changes: readonly Change<Row>[]): Work {
    const { spec, output } = this;
    for (const { row, weight } of oneByOne(changes)) {
      if (output.shouldPause()) yield;
      const [key, time] = output.attempt(() => [spec.keyOf(row), spec.timeOf(row)] as const, row, weight) ?? [];
      if (!key || time === undefined) continue;
      const id = encodeKey(key);
      const timeline = this.#timelines.get(id) ?? { key, rows: new MapView(), sessions: new MapView() };
      if (weight > 0) this.#add(id, timeline, time, row);
      else this.#remove(id, timeline, time, row);
      this.#store(id, timeline);
    }
  }

  *flush(): Work {
    for (let due; (due = (this.timers?.takeDue() as [string, number] | undefined) ?? this.#touched.shift()?.[1]);) {
      const [id, first] = due;
      const timeline = present(this.#timelines.get(id));
      const session = present(timeline.sessions.get(first));
      const prefix = [...timeline.key, ...this.spec.boundsOf(first, session.last + this.spec.gap)];
      emit(session, prefix, resultsOf(this.spec.calls, session, id), this.output);
      timeline.sessions.update(first, () => (this.timers ? undefined : session));
      if (this.timers) for (const [entry] of [...rowsOf(timeline, session)]) timeline.rows.delete(entry);
      this.#store(id, timeline);
      if (this.output.shouldPause()) yield;
    }
  }

  #add(id: string, timeline: Timeline, time: number, row: Row): void {
    const { gap } = this.spec;
    const neighbours = [
      timeline.sessions.below(time).next().value?.[1],
      timeline.sessions.from(time).next().value?.[1],
    ];
    const [earlier, later] = neighbours.filter(
      (session) => session && session.first - gap <= time && time <= session.last + gap,
    );
    if (!earlier && this.timers?.isLate(time + gap - 1)) return;
    for (const old of [earlier, later]) if (old) this.#withdraw(id, timeline, old);
    const session = earlier ?? this.#emptySession(time, time);
    this.#fold(id, session, row, 1);
    addToBag(timeline.rows, [time, row], 1);
    [session.first, session.last] = [Math.min(session.first, time), Math.max(session.last, time)];
    this.#file(id, timeline, later ? this.#joined(id, timeline, session, later) : session);
  }

  #remove(id: string, timeline: Timeline, time: number, row: Row): void {
    addToBag(timeline.rows, [time, row], -1);
    const session = present(timeline.sessions.below(time + 0.5).next().value)[1];
    this.#withdraw(id, timeline, session);
    this.#fold(id, session, row, -1);
    if (session.rows === 0) return;
    const [before, after] = [timeline.rows.below([time, []]), timeline.rows.from([time, []])].map(
      (walk) => walk.next().value?.[0][0],
    );
    if (time === session.first) session.first = present(after);
    else if (time === session.last && after !== time) session.last = present(before);
    else if (present(after) - present(before) > this.spec.gap) {
      for (const part of this.#split(id, timeline, session, present(before), present(after)))
        this.#file(id, timeline, part);
      return;
    }
    this.#file(
      id,
      timeline,
      session.quarantine?.isTainted ? this.#folded(id, timeline, session.first, session.last) : session,
    );
  }

  /** The smaller session goes into the larger where the order allows, so that no row moves often. */
  #joined(id: string, timeline: Timeline, earlier: Session, later: Session): Session {
    const span = { first: earlier.first, last: later.last };
    const [kept, moved] = later.rows > earlier.rows && this.#canMoveRows(later) ? [later, earlier] : [earlier, later];
    if (this.spec.calls.every(({ fold }) => fold.merge)) {
      if (!this.#merge(kept, moved)) return this.#folded(id, timeline, span.first, span.last);
    } else if (this.#canMoveRows(kept)) this.#foldSpan(id, timeline, kept, moved, 1);
    else return this.#folded(id, timeline, span.first, span.last);
    return Object.assign(kept, span);
  }

  /** Only the rows of the smaller part are folded again. */
  #split(id: string, timeline: Timeline, session: Session, end: number, start: number): Session[] {
    const spans = [
      { first: session.first, last: end },
      { first: start, last: session.last },
    ] as const;
    if (!this.#canMoveRows(session)) return spans.map(({ first, last }) => this.#folded(id, timeline, first, last));
    const [earlier, later] = [rowsOf(timeline, spans[0]), rowsOf(timeline, spans[1])];
    let isEarlierSmaller = false;
    while (!isEarlierSmaller && !later.next().done) isEarlierSmaller = earlier.next().done === true;
    const [moved, kept] = isEarlierSmaller ? spans : [spans[1], spans[0]];
    this.#foldSpan(id, timeline, session, moved, -1);
    return [Object.assign(session, kept), this.#folded(id, timeline, moved.first, moved.last)];
  }

  #canMoveRows({ quarantine }: Session): boolean {
    return !quarantine && !this.spec.calls.some(({ orderMatters }) => orderMatters);
  }

  /** False where the rows have to be folded again instead. */
  #merge(session: Session, other: Session): boolean {
    const { calls } = this.spec;
    if (session.quarantine ?? other.quarantine) return false;
    try {
      for (const [i, { fold }] of calls.entries()) fold.merge?.(session.accumulators[i], other.accumulators[i]);
    } catch (error) {
      localCause(error);
      return false;
    }
    session.rows += other.rows;
    return true;
  }

  #folded(id: string, timeline: Timeline, first: number, last: number): Session {
    const session = this.#emptySession(first, last);
    this.#foldSpan(id, timeline, session, session, 1);
    return session;
  }

  #foldSpan(id: string, timeline: Timeline, session: Session, span: Span, weight: 1 | -1): void {
    for (const [[, row], copies] of rowsOf(timeline, span))
      for (let copy = 0; copy < copies; copy++) this.#fold(id, session, row, weight);
  }

  #emptySession(first: number, last: number): Session {
    return {
      first,
      last,
      accumulators: createAccumulators(this.spec.calls),
      rows: 0,
      quarantine: undefined,
      output: undefined,
      problem: undefined,
    };
  }

  #fold(id: string, session: Session, row: Row, weight: 1 | -1): void {
    session.rows += weight;
    foldRow(this.spec.calls, session, id, row, weight);
  }

  #file(id: string, { sessions }: Timeline, session: Session): void {
    sessions.set(session.first, session);
    if (this.timers) this.timers.set(session.last + this.spec.gap - 1, [id, session.first], true);
    else this.#touched.set(`${session.first} ${id}`, [id, session.first]);
  }

  #withdraw(id: string, { sessions }: Timeline, session: Session): void {
    sessions.delete(session.first);
    emit(session, [], undefined, this.output);
    if (this.timers) this.timers.set(session.last + this.spec.gap - 1, [id, session.first], false);
    else this.#touched.delete(`${session.first} ${id}`);
  }

  #store(id: string, timeline: Timeline): void {
    if (timeline.rows.size > 0) this.#timelines.set(id, timeline);
    else this.#timelines.delete(id);
  }
}

function* rowsOf({ rows }: Timeline, { first, last }: Span): Generator<[readonly [number, Row], number]> {
  for (const entry of rows.from([first, []])) {
    if (entry[0][0] > last) return;
    yield entry;
  }
}
