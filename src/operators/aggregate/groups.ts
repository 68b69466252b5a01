import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import type { SortedRuns } from '../../state/runs/sorted-runs.ts';
import type { KeyedTable, State } from '../../state/state.ts';
import { type Bytes, startsWith } from '../../support/bytes.ts';
import { present } from '../../support/errors.ts';
import type { Change, Datum, Tuple } from '../../types/datum.ts';
import { addToBag, type Bag, unknownRetraction } from '../../udafs/bag.ts';
import type { Work } from '../operator.ts';
import type { Output } from '../output.ts';
import { keyOfEntry, type RowLayout, rowOfEntry } from '../row-layout.ts';
import type { Aggregation, Journal } from './aggregation.ts';
import { type Group, groupCodec, newGroup } from './group.ts';
import type { Outcome } from './outcome.ts';
import { Subtotals } from './subtotals.ts';

export interface GroupsSpec {
  /** It has the columns that the keys and the calls read. */
  readonly layout: RowLayout;
  readonly aggregation: Aggregation;
  /** No row ever leaves, so a group that has failed stays failed. */
  readonly insertOnly: boolean;
  /** The keys hold collation weights, so a group that fails has to be shown by one of its rows. */
  readonly hasWeights: boolean;
}

/** What the operator does with its groups. */
export interface GroupVisitor {
  /** This sees a stored group before the first change of a round. */
  readonly beforeChange?: (group: Group) => void;
  /** This may turn a row away whose key was computed. */
  readonly admits?: (row: Tuple) => boolean;
}

/** The processor's cache holds about so many groups. */
const MOST_GROUPS_IN_PLACE = 4096;
/** A row that is folded in place saves as much time as so many look-ups take. */
const MISSES_PER_HIT = 2;
const BYTES_PER_ENTRY_BYTE = 4;
/** The engine's own calls keep little of a row, but MIN and MAX may keep a long text. */
const LONG_ENTRY_BYTES = 1024;

/**
 * Groups by key. Rows are folded as they come, until a round has touched many groups. The rows of any further group
 * wait in sorted runs, so that the flush fetches each group once, in the order of the disk.
 */
export class Groups {
  readonly table: KeyedTable<Group>;
  /** True only where there was no group before this round. */
  areAllNew = false;
  /** This has the rows that wait, and entries without weight: subtotals, and one for each group folded in place. */
  readonly #touched: SortedRuns;
  /** This has changes to the large bags of those groups, by key, slot and value. */
  readonly #bagChanges: SortedRuns;
  readonly #subtotals: Subtotals | undefined;
  readonly #journal: Journal | undefined;
  /** This starts with the key of the group at hand. */
  readonly #key = new Encoder();
  readonly #reader = new Decoder();
  #group: Group | undefined;
  /** After so many more look-ups in vain, the rest of the round's rows all wait. */
  #patience = MOST_GROUPS_IN_PLACE;

  constructor(
    private readonly spec: GroupsSpec,
    private readonly visitor: GroupVisitor,
    state: State,
    private readonly output: Output,
  ) {
    const { aggregation, insertOnly } = spec;
    this.table = state.keyed('groups', groupCodec(aggregation));
    this.#touched = state.runs('touched', { sums: false });
    this.#bagChanges = state.runs('bag-changes', { sums: true });
    if (aggregation.addsUp && !spec.hasWeights) this.#subtotals = new Subtotals(aggregation, this.#touched);
    if (insertOnly || aggregation.spec.calls.every(({ isUndoable }) => isUndoable)) return;
    this.table.keepUndo();
    this.#journal = {
      note: (row, weight) => void (present(this.#group).journal ??= []).push({ row, weight }),
      restore: () => this.#restore(present(this.#group)),
    };
  }

  get rowsWaiting(): number {
    return this.#touched.size;
  }

  *push(changes: readonly Change[]): Work {
    const { output } = this;
    const { aggregation } = this.spec;
    if (this.#touched.size === 0) this.areAllNew = this.table.isEmpty;
    // A journal could not take back a change that waits.
    aggregation.spec.slots.defer = aggregation.isFlat ? this.#deferToBag : undefined;
    for (let i = 0, change; (change = changes[i]); i++) {
      const step = aggregation.isFlat ? change.weight : Math.sign(change.weight);
      for (let left = change.weight; left !== 0; left -= step) {
        if (output.shouldPause()) yield;
        this.#take(change.row, step);
      }
    }
    aggregation.spec.slots.defer = undefined;
  }

  /** Has the next flush visit a group, and makes it if there is none. */
  touch(key: Bytes): void {
    this.#open(this.#key.set(key));
    this.#touched.add(key, key.length, 0);
  }

  /** Visits each touched group in key order. `visit` says whether the group stays. */
  *flush(visit: (key: Bytes, group: Group, member: Tuple) => boolean): Work {
    const { output, table } = this;
    const { layout, aggregation } = this.spec;
    const isLarge = this.#touched.size > MOST_GROUPS_IN_PLACE;
    this.#patience = MOST_GROUPS_IN_PLACE;
    this.#subtotals?.endRound();
    if (this.#bagChanges.size > 0) yield* this.#changeBags();
    for (let next = this.#touched.next(); next;) {
      const key = this.#key.set(next.entry, 0, next.keyEnd);
      let group = this.#open(key);
      let row: Tuple = [];
      for (; next && startsWith(next.entry, key); next = this.#touched.next()) {
        const { entry, keyEnd, weight } = next;
        if (weight === 0 && entry.length > keyEnd && this.#subtotals) this.#subtotals.fold(group, entry, keyEnd);
        else if (weight !== 0 || entry.length > keyEnd) row = rowOfEntry(layout, entry, this.#reader);
        if (!aggregation.isFlat || entry.length > LONG_ENTRY_BYTES) output.keep(entry.length * BYTES_PER_ENTRY_BYTE);
        const step = aggregation.isFlat ? weight : Math.sign(weight);
        for (let left = weight; left !== 0; left -= step) {
          this.#fold(group, row, step);
          if (!output.shouldPause()) continue;
          yield;
          group = this.#open(key);
        }
      }
      group.isTouched = false;
      this.#group = group;
      if (!visit(key, group, row)) table.delete(key);
      // Written at once, the groups of a large round cost the garbage collector nothing.
      else if (isLarge) table.evict(key);
      if (output.shouldPause()) yield;
    }
  }

  /** Gives the results of the group that is being visited. */
  outcomeOf(group: Group): Outcome {
    return this.spec.aggregation.outcomeOf(group, this.#journal);
  }

  valuesOf(key: Bytes): Tuple {
    return keyOfEntry(this.spec.layout, key, this.#reader);
  }

  #take(row: Tuple, weight: number): void {
    try {
      this.spec.layout.writeKey(row, this.#key);
    } catch (error) {
      return this.output.fail(error, row, weight);
    }
    if (this.visitor.admits?.(row) === false) return;
    const group = this.#inPlace(row);
    if (group) this.#fold(group, row, weight);
    else if (!this.#subtotals?.add(this.#key, row, weight)) this.#wait(row, weight);
  }

  /** Gives the group of the key at hand, unless its row has to wait. Once one has, all its later rows do. */
  #inPlace(row: Tuple): Group | undefined {
    const key = this.#key;
    const isLarge = this.#touched.size >= MOST_GROUPS_IN_PLACE;
    if (isLarge && (this.#subtotals || this.#patience < 0)) return undefined;
    const cached = this.table.editCached(key);
    if (cached?.isTouched) {
      this.#patience = Math.min(this.#patience + MISSES_PER_HIT, MOST_GROUPS_IN_PLACE);
      return cached;
    }
    if (isLarge) {
      this.#patience--;
      return undefined;
    }
    const group = this.#open(key);
    if (this.spec.hasWeights) this.#wait(row, 0);
    else this.#touched.add(key, key.length, 0);
    return group;
  }

  #wait(row: Tuple, weight: number): void {
    const key = this.#key;
    this.spec.layout.writeRest(row, key);
    this.#touched.add(key, key.keyEnd, weight);
    key.reset(key.keyEnd);
  }

  #open(key: Bytes): Group {
    const stored = this.table.edit(key);
    const group = stored ?? newGroup(this.spec.aggregation);
    if (!stored) this.table.add(key, group);
    else if (!stored.isTouched) this.visitor.beforeChange?.(stored);
    group.isTouched = true;
    return group;
  }

  #fold(group: Group, row: Tuple, weight: number): void {
    const { aggregation } = this.spec;
    if (group.rows + weight < 0) throw unknownRetraction();
    if (this.#journal) this.#group = group;
    aggregation.fold(group, row, weight, this.#journal);
    // An emptied group starts afresh, so that its result never depends on where commits fell.
    if (group.rows === 0 && !aggregation.isFlat)
      Object.assign(group, aggregation.create(), { journal: undefined, isFromEmpty: true });
  }

  /** The group as it was last written back, with the rows since then folded again, is exact. */
  #restore(group: Group): void {
    const { aggregation } = this.spec;
    const key = this.#key;
    const slotsOf = ({ numbers, objects }: Pick<Group, 'numbers' | 'objects'>): object => ({ numbers, objects });
    Object.assign(group, group.isFromEmpty ? slotsOf(aggregation.create()) : this.table.revert(key, slotsOf));
    for (const { row, weight } of group.journal ?? []) aggregation.refold(group, row, weight);
    // So that the next throw has nothing to fold again.
    this.table.write(key);
    this.table.edit(key);
  }

  readonly #deferToBag = (slot: number, value: Datum, weight: number): boolean => {
    const key = this.#key;
    key.isLossy = false;
    const { length, isLossy } = key.exact(slot).anyValue(value);
    if (!isLossy) this.#bagChanges.add(key, length, weight);
    key.reset(key.keyEnd);
    return !isLossy;
  };

  *#changeBags(): Work {
    const reader = this.#reader;
    for (let next; (next = this.#bagChanges.next());) {
      this.valuesOf(next.entry);
      const { objects } = present(this.table.edit(this.#key.set(next.entry, 0, reader.offset)));
      addToBag(objects[reader.integer()] as Bag<Datum>, reader.anyValue() as Datum, next.weight);
      if (this.output.shouldPause()) yield;
    }
  }
}
