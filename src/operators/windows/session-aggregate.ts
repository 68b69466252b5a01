import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import { dataCodec } from '../../state/codec/tuple-codec.ts';
import type { KeyedTable, State } from '../../state/state.ts';
import { MapView } from '../../state/views/views.ts';
import { present } from '../../support/errors.ts';
import { type Change, concatTuples, type Tuple } from '../../types/datum.ts';
import { addToBag, type Bag } from '../../udafs/bag.ts';
import type { Aggregation } from '../aggregate/aggregation.ts';
import { give, isFault, type Outcome } from '../aggregate/outcome.ts';
import type { Accumulators } from '../aggregate/slots.ts';
import { KeyedInput } from '../keyed-input.ts';
import type { Operator, Work } from '../operator.ts';
import type { Output } from '../output.ts';
import { keyOfEntry, type RowLayout } from '../row-layout.ts';
import type { Timers } from './timers.ts';

export interface SessionAggregateSpec {
  readonly layout: RowLayout;
  /** In milliseconds. Throws for a row without a time. */
  readonly timeOf: (row: Tuple) => number;
  readonly gap: number;
  /** window_start, window_end and window_time. */
  readonly boundsOf: (start: number, end: number) => Tuple;
  readonly aggregation: Aggregation;
  /** The query wants a session's rows themselves, each with the bounds. They are the aggregation's one result. */
  readonly givesRows: boolean;
}

/** The times of a first and a last row. */
interface Span {
  first: number;
  last: number;
}

export interface Session extends Span, Accumulators {
  given: Outcome | undefined;
}

/** What belongs to one key. Sessions are filed under the time of their first row. */
export interface Timeline {
  readonly rows: Bag<readonly [time: number, row: Tuple]>;
  readonly sessions: MapView<number, Session>;
}

/**
 * Aggregates over sessions. A row that bridges two merges their accumulators, and its deletion splits them again.
 * With `timers` the input is an append-only stream: a session gives its row when it closes, and is forgotten.
 */
export class SessionAggregate implements Operator {
  readonly keepsInput = true;
  readonly timelines: KeyedTable<Timeline>;
  /** Without timers, this names the sessions whose row is to be given, as a timer would. */
  readonly #touched: KeyedTable<true>;
  readonly #input: KeyedInput;
  /** Rows are needed only to split a session, or to fold one again. */
  readonly #keepsRows: boolean;
  /** This is the key of the timeline at hand. */
  readonly #key = new Encoder();
  readonly #reader = new Decoder();

  constructor(
    readonly spec: SessionAggregateSpec,
    readonly timers: Timers | undefined,
    state: State,
    private readonly output: Output,
  ) {
    this.timelines = state.keyed('timelines', dataCodec());
    this.#touched = state.keyed('touched', dataCodec());
    this.#keepsRows = !timers || !spec.aggregation.isFlat || !spec.aggregation.canMerge;
    this.#input = new KeyedInput({ layout: spec.layout, sortsBy: 'keys' }, state, output);
  }

  get rowsWaiting(): number {
    return this.#input.waiting;
  }

  push(changes: readonly Change[]): Work {
    return this.#take(this.#input.pushed(changes));
  }

  *flush(): Work {
    const reader = this.#reader;
    yield* this.#take(this.#input.sorted());
    for (let due; (due = this.timers?.takeDue() ?? this.#touched.shift()?.[0]);) {
      keyOfEntry(this.spec.layout, due, reader);
      const timeline = present(this.timelines.get(this.#key.set(due, 0, reader.offset)));
      const session = present(timeline.sessions.get(reader.integer()));
      session.given = this.spec.aggregation.outcomeOf(session);
      this.#give(session, 1);
      timeline.sessions.update(session.first, () => (this.timers ? undefined : session));
      if (this.timers) for (const [entry] of [...rowsOf(timeline, session)]) timeline.rows.delete(entry);
      this.#store(timeline);
      if (this.output.shouldPause()) yield;
    }
  }

  /** Has a session of the timeline with this key given at its time, or at the next flush. */
  schedule(key: Encoder, { first, last }: Span, isWanted: boolean): void {
    const { length } = key;
    key.exact(first);
    if (this.timers) this.timers.set(last + this.spec.gap - 1, key, isWanted);
    else if (isWanted) this.#touched.set(key, true);
    else this.#touched.delete(key);
    key.reset(length);
  }

  *#take(input: KeyedInput): Work {
    const { spec, output } = this;
    while (input.next()) {
      const { row, weight, entry, keyEnd } = input;
      if (input.isSorted) output.keep(entry.length);
      const time = weight === 0 ? undefined : output.attempt(spec.timeOf, row, weight);
      for (let left = Math.abs(weight); time !== undefined && left > 0; left--) {
        const key = this.#key.set(entry, 0, keyEnd);
        const timeline = this.timelines.get(key) ?? { rows: new MapView(), sessions: new MapView() };
        if (weight > 0) this.#add(timeline, time, row);
        else this.#remove(timeline, time, row);
        this.#store(timeline);
        if (left > 1 && output.shouldPause()) yield;
      }
      if (output.shouldPause()) yield;
    }
  }

  #add(timeline: Timeline, time: number, row: Tuple): void {
    const { gap } = this.spec;
    const neighbours = [
      timeline.sessions.below(time).next().value?.[1],
      timeline.sessions.from(time).next().value?.[1],
    ];
    const [earlier, later] = neighbours.filter(
      (session) => session && session.first - gap <= time && time <= session.last + gap,
    );
    if (!earlier && this.timers?.isLate(time + gap - 1)) return;
    for (const old of [earlier, later]) if (old) this.#withdraw(timeline, old);
    const session = earlier ?? this.#emptySession(time, time);
    this.spec.aggregation.fold(session, row, 1);
    if (this.#keepsRows) addToBag(timeline.rows, [time, row], 1);
    session.first = Math.min(session.first, time);
    session.last = Math.max(session.last, time);
    this.#file(timeline, later ? this.#joined(timeline, session, later) : session);
  }

  #remove(timeline: Timeline, time: number, row: Tuple): void {
    addToBag(timeline.rows, [time, row], -1);
    const session = present(timeline.sessions.below(time + 0.5).next().value)[1];
    this.#withdraw(timeline, session);
    this.spec.aggregation.fold(session, row, -1);
    if (session.rows === 0) return;
    const [before, after] = [timeline.rows.below([time, []]), timeline.rows.from([time, []])].map(
      (walk) => walk.next().value?.[0][0],
    );
    if (time === session.first) session.first = present(after);
    else if (time === session.last && after !== time) session.last = present(before);
    else if (present(after) - present(before) > this.spec.gap) {
      for (const part of this.#split(timeline, session, present(before), present(after))) this.#file(timeline, part);
      return;
    }
    this.#file(timeline, session.quarantine?.isTainted ? this.#folded(timeline, session.first, session.last) : session);
  }

  /** The smaller session goes into the larger where the order allows, so that no row moves often. */
  #joined(timeline: Timeline, earlier: Session, later: Session): Session {
    const span = { first: earlier.first, last: later.last };
    const [kept, moved] = later.rows > earlier.rows && this.#canMoveRows(later) ? [later, earlier] : [earlier, later];
    if (this.spec.aggregation.canMerge) {
      if (!this.spec.aggregation.merge(kept, moved)) return this.#folded(timeline, span.first, span.last);
    } else if (this.#canMoveRows(kept)) this.#foldSpan(timeline, kept, moved, 1);
    else return this.#folded(timeline, span.first, span.last);
    return Object.assign(kept, span);
  }

  /** Only the rows of the smaller part are folded again. */
  #split(timeline: Timeline, session: Session, end: number, start: number): Session[] {
    const spans = [
      { first: session.first, last: end },
      { first: start, last: session.last },
    ] as const;
    if (!this.#canMoveRows(session)) return spans.map(({ first, last }) => this.#folded(timeline, first, last));
    const [earlier, later] = [rowsOf(timeline, spans[0]), rowsOf(timeline, spans[1])];
    let isEarlierSmaller = false;
    while (!isEarlierSmaller && !later.next().done) isEarlierSmaller = earlier.next().done === true;
    const [moved, kept] = isEarlierSmaller ? spans : [spans[1], spans[0]];
    this.#foldSpan(timeline, session, moved, -1);
    return [Object.assign(session, kept), this.#folded(timeline, moved.first, moved.last)];
  }

  #canMoveRows({ quarantine }: Session): boolean {
    return !quarantine && !this.spec.aggregation.orderMatters;
  }

  #folded(timeline: Timeline, first: number, last: number): Session {
    const session = this.#emptySession(first, last);
    this.#foldSpan(timeline, session, session, 1);
    return session;
  }

  #foldSpan(timeline: Timeline, session: Session, span: Span, weight: 1 | -1): void {
    for (const [[, row], copies] of rowsOf(timeline, span))
      for (let copy = 0; copy < copies; copy++) this.spec.aggregation.fold(session, row, weight);
  }

  #emptySession(first: number, last: number): Session {
    return { first, last, ...this.spec.aggregation.create(), given: undefined };
  }

  #file({ sessions }: Timeline, session: Session): void {
    sessions.set(session.first, session);
    this.schedule(this.#key, session, true);
  }

  #withdraw({ sessions }: Timeline, session: Session): void {
    sessions.delete(session.first);
    this.#give(session, -1);
    session.given = undefined;
    this.schedule(this.#key, session, false);
  }

  #give({ first, last, given }: Session, weight: number): void {
    if (!given) return;
    const { layout, boundsOf, gap, givesRows } = this.spec;
    const key = keyOfEntry(layout, this.#key, this.#reader);
    const bounds = boundsOf(first, last + gap);
    if (givesRows && !isFault(given))
      for (const row of given[0] as readonly Tuple[]) this.output.add(concatTuples(row, bounds), weight);
    else give(this.output, concatTuples(key, bounds), given, weight, () => ({ kind: 'group', key, member: key }));
  }

  #store(timeline: Timeline): void {
    if (timeline.sessions.size > 0) this.timelines.set(this.#key, timeline);
    else this.timelines.delete(this.#key);
  }
}

function* rowsOf({ rows }: Timeline, { first, last }: Span): Generator<[readonly [number, Tuple], number]> {
  for (const entry of rows.from([first, []])) {
    if (entry[0][0] > last) return;
    yield entry;
  }
}
