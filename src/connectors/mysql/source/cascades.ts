// InnoDB carries out foreign key actions without logging the child rows. This repeats the actions on a copy of them.
import type { StateTable } from '../../../state/state.ts';
import { RebuildNeeded } from '../../../support/rebuild.ts';
import { sameRow } from '../../../types/compare.ts';
import type { Tuple } from '../../../types/datum.ts';
import { encodeKey } from '../../../types/key.ts';
import { pick, type Row, type Value } from '../../../types/value.ts';
import { mapChange, type RowChange } from '../binlog/rows.ts';
import type { ForeignKey, KeyAction } from '../schema.ts';
import { fullName } from '../server.ts';
import { ChildRows } from './child-rows.ts';
import type { TableReader } from './table-reader.ts';
import type { Watchlist } from './watchlist.ts';

/** One foreign key, with the child's rows by the value that they refer to. */
interface Link {
  readonly key: ForeignKey;
  readonly child: TableReader;
  readonly childSlots: readonly number[];
  readonly parentSlots: readonly number[];
  readonly rows: ChildRows;
  /**
   * This counts the references that are collated text beyond ASCII. Only the server knows which other spellings such a
   * text equals.
   */
  readonly irregular: StateTable<number>;
  readonly isCollated: boolean;
}

const COUNT = 'count';
const UNTIL = 'until';
/** A server may still be opening the linked tables for this long after the first write since its start. */
const COLD_SECONDS = 5;

interface Links {
  /** The links are valid for this revision of the watchlist. */
  readonly revision: number;
  readonly asChild: ReadonlyMap<TableReader, readonly Link[]>;
  readonly asParent: ReadonlyMap<TableReader, readonly Link[]>;
}

export class Cascades {
  readonly #cold: StateTable<number>;
  #links: Links;

  constructor(readonly watchlist: Watchlist) {
    this.#cold = watchlist.state.table('cold');
    this.#links = linksOf(watchlist);
  }

  involves(table: TableReader): boolean {
    return this.#asChild.has(table) || this.#asParent.has(table);
  }

  /** Takes over what `other` knows of the server's start, which a reader without linked tables does not note. */
  include(other: Cascades): void {
    const until = other.#cold.get(UNTIL);
    if (until !== undefined) this.#cold.set(UNTIL, Math.max(until, this.#cold.get(UNTIL) ?? until));
  }

  noteServerStart(): void {
    if (this.#asChild.size > 0) this.#cold.set(UNTIL, Infinity);
  }

  /** Call for each write to a linked table, before asking for its consequences. */
  noteWrite(startedAt: number): void {
    if (this.#cold.get(UNTIL) === Infinity) this.#cold.set(UNTIL, startedAt + COLD_SECONDS);
  }

  /** Says whether the change makes the server act on child rows, if there are any. */
  isTriggeredBy(table: TableReader, change: RowChange): boolean {
    return this.#asParent.get(table)?.some((link) => actionOf(link, change)) ?? false;
  }

  /** Keeps the copy of a child table up to date. After a snapshot's rows, `settle` has to follow. */
  record(table: TableReader, tuple: Tuple, weight: 1 | -1, isSnapshot = false): void {
    const links = this.#asChild.get(table);
    if (!links) return;
    const row = table.box(tuple);
    for (const link of links) {
      const reference = pick(row, link.childSlots);
      if (reference.includes(null)) continue;
      if (isSnapshot) link.rows.addLoaded(looseKey(reference), row);
      else link.rows.add(looseKey(reference), row, weight);
      if (isIrregular(link, reference)) link.irregular.set(COUNT, (link.irregular.get(COUNT) ?? 0) + weight);
    }
  }

  /** Moves the loaded rows into the copies. It yields now and then, so that the caller can pause. */
  *settle(): Generator<void, void> {
    for (const { rows } of [...this.#asChild.values()].flat()) yield* rows.settle();
  }

  /** Gives the changes that cascade from `change`, at any depth. The caller must `record` each before the next. */
  *consequences(table: TableReader, change: RowChange, startedAt: number): Generator<[TableReader, RowChange]> {
    for (const link of this.#asParent.get(table) ?? []) {
      try {
        yield* this.#actOn(link, table, change, startedAt);
      } catch (error) {
        if (!(error instanceof RebuildNeeded) || error.cause !== 'unknownCascade') throw error;
        this.watchlist.breakTable(link.child.table, error);
      }
    }
  }

  get #asChild(): Links['asChild'] {
    return this.#currentLinks.asChild;
  }

  get #asParent(): Links['asParent'] {
    return this.#currentLinks.asParent;
  }

  get #currentLinks(): Links {
    if (this.#links.revision !== this.watchlist.revision) this.#links = linksOf(this.watchlist);
    return this.#links;
  }

  *#actOn(link: Link, table: TableReader, change: RowChange, startedAt: number): Generator<[TableReader, RowChange]> {
    const action = actionOf(link, change);
    if (!action) return;
    const { before: old = [], after } = mapChange(change, (row) => pick(table.box(row), link.parentSlots));
    if (old.includes(null)) return;
    const replacement = action === 'SET NULL' ? old.map(() => null) : after;
    if (isIrregular(link, old) || link.irregular.get(COUNT)) throw undecidable(link);
    // A child that breaks on the way is no longer recorded, so its rows would come again and again.
    for (let row; this.#asChild.has(link.child) && (row = link.rows.firstOf(looseKey(old)));) {
      const keepsParent = replacement && looseKey(replacement) === looseKey(old);
      const feedsGenerated = replacement && link.child.table.read.some(({ isGenerated }) => isGenerated);
      if (keepsParent || feedsGenerated || !sameRow(pick(row, link.childSlots), old)) throw undecidable(link);
      // Just after its start, MySQL now and then skips an action, and the binlog looks no different.
      if (startedAt <= (this.#cold.get(UNTIL) ?? -Infinity)) throw undecidable(link, 'the server had just started');
      const boxed = { before: row, after: replacement && withValues(row, link.childSlots, replacement) };
      const next = mapChange(boxed, (own) => link.child.unbox(own));
      yield [link.child, next];
      yield* this.consequences(link.child, next, startedAt);
    }
  }
}

function linksOf(watchlist: Watchlist): Links {
  const { state, revision } = watchlist;
  const asChild = new Map<TableReader, Link[]>();
  const asParent = new Map<TableReader, Link[]>();
  for (const [t, child] of watchlist.readers.entries()) {
    for (const [k, key] of child.table.foreignKeys.entries()) {
      const parent = watchlist.readerOf(key.parent);
      if (!parent) continue;
      const childSlots = key.columns.map((name) => child.slotOf(name));
      const link: Link = {
        key,
        child,
        childSlots,
        parentSlots: key.parentColumns.map((name) => parent.slotOf(name)),
        rows: new ChildRows(state, `children.${t}.${k}`),
        irregular: state.table(`irregular.${t}.${k}`),
        isCollated: childSlots.some((slot) => !/^$|_bin$/.test(child.table.read[slot]?.collation ?? '')),
      };
      asChild.set(child, [...(asChild.get(child) ?? []), link]);
      asParent.set(parent, [...(asParent.get(parent) ?? []), link]);
    }
  }
  return { revision, asChild, asParent };
}

function actionOf({ key, parentSlots }: Link, { before, after }: RowChange): KeyAction {
  if (!before || !after) return before && key.onDelete;
  return sameRow(pick(before, parentSlots), pick(after, parentSlots)) ? undefined : key.onUpdate;
}

/** Gives a key that is the same for all ASCII spellings that a collation may treat as equal. */
function looseKey(reference: Row): string {
  return encodeKey(reference.map((value) => (typeof value === 'string' ? value.trimEnd().toLowerCase() : value)));
}

function isIrregular({ isCollated }: Link, reference: Row): boolean {
  return isCollated && reference.some((value) => typeof value === 'string' && /[^ -~]/.test(value));
}

function withValues(row: Row, slots: readonly number[], values: Row): Row {
  const changed: Value[] = [...row];
  for (const [i, slot] of slots.entries()) changed[slot] = values[i] ?? null;
  return changed;
}

function undecidable({ child }: Link, particulars?: string): RebuildNeeded {
  const table = fullName(child.table);
  return new RebuildNeeded('unknownCascade', particulars ? `in ${table}, ${particulars}` : `in ${table}`);
}
