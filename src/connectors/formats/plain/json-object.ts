import { matchName } from '../../../support/names.ts';
import type { Value } from '../../../types/value.ts';
import { BACKSLASH, CLOSE_BRACE, COLON, COMMA, FIRST_NON_ASCII, OPEN_BRACE, SMALL_LETTER_BIT } from './ascii.ts';
import { type JsonCursor, NULL, Phrase } from './json-cursor.ts';

/** Reads the value at the cursor, which is not null. Undefined for one that needs a closer look. */
export type FromCursor<T> = (cursor: JsonCursor) => T | undefined;

export interface Member<T> {
  readonly name: string;
  readonly read: FromCursor<T>;
  readonly isNullable: boolean;
  readonly isRequired: boolean;
}

interface Slot<T> extends Member<T> {
  readonly index: number;
  /** The name as the input spells it, and that in its quotes with the colon. */
  spelling: string;
  label: Phrase;
  /** The slot after this one in the last object, which is tried first in the next. */
  next: Slot<T> | undefined;
  /** The number of the last object that had this member. */
  seenIn: number;
}

const NULL_INITIAL = 'n'.charCodeAt(0);

/** Reads some members of a JSON object into a list, in which a missing one is null. It passes over the others. */
export class ObjectScanner<T extends Value> {
  readonly #slots: readonly Slot<T>[];
  readonly #required: readonly Slot<T>[];
  readonly #nulls: readonly null[];
  readonly #foldedNames: ReadonlySet<string>;
  readonly #initials: ReadonlySet<number>;
  #first: Slot<T> | undefined;
  #objects = 0;

  /** With `any`, a member may have another letter case, provided that all objects spell it alike. */
  constructor(
    members: readonly Member<T>[],
    private readonly letterCase: 'exact' | 'any',
  ) {
    this.#slots = members.map(({ name, read, isNullable, isRequired }, index) => {
      const label = labelOf(name);
      return { name, read, isNullable, isRequired, index, spelling: name, label, next: undefined, seenIn: 0 };
    });
    this.#required = this.#slots.filter(({ isRequired }) => isRequired);
    this.#nulls = members.map(() => null);
    this.#foldedNames = new Set(members.map(({ name }) => name.toLowerCase()));
    this.#initials = new Set(members.map(({ name }) => `${name.toLowerCase()}"`.charCodeAt(0) | SMALL_LETTER_BIT));
  }

  /** With `base`, the object lists only the members that differ from it. */
  read(cursor: JsonCursor, base?: readonly (T | null)[]): (T | null)[] | undefined {
    if (!cursor.accept(OPEN_BRACE)) return undefined;
    const values = (base ?? this.#nulls).slice();
    const object = ++this.#objects;
    let last: Slot<T> | undefined;
    for (let isMore = cursor.peek() !== CLOSE_BRACE; isMore; isMore = cursor.accept(COMMA)) {
      const expected: Slot<T> | undefined = last ? last.next : this.#first;
      cursor.peek();
      const slot = expected && cursor.acceptAll(expected.label) ? expected : this.#acceptName(cursor);
      if (slot === undefined) return undefined;
      if (slot === null) {
        if (cursor.skipValue()) continue;
        return undefined;
      }
      if (last) last.next = slot;
      else this.#first = slot;
      const isNull = cursor.peek() === NULL_INITIAL && cursor.acceptAll(NULL);
      const value = isNull ? null : slot.read(cursor);
      if (value === undefined || (isNull && !slot.isNullable)) return undefined;
      values[slot.index] = value;
      slot.seenIn = object;
      last = slot;
    }
    if (!base) for (const { seenIn } of this.#required) if (seenIn !== object) return undefined;
    return cursor.accept(CLOSE_BRACE) ? values : undefined;
  }

  /**
   * Passes a name and its colon. It gives null for a name that is not asked for, and undefined for one that needs a
   * closer look.
   */
  #acceptName(cursor: JsonCursor): Slot<T> | null | undefined {
    const start = cursor.at;
    const initial = cursor.bytes[start + 1] ?? 0;
    const isSimilar =
      initial >= FIRST_NON_ASCII || initial === BACKSLASH || this.#initials.has(initial | SMALL_LETTER_BIT);
    if (isSimilar) for (const slot of this.#slots) if (cursor.acceptAll(slot.label)) return slot;
    if (!cursor.skipString()) return undefined;
    const name = isSimilar ? cursor.stringFrom(start) : undefined;
    if (!cursor.accept(COLON)) return undefined;
    if (name === undefined || !this.#foldedNames.has(name.toLowerCase())) return null;
    const [slot, twin] = matchName(name, this.#slots, (own) => own.name);
    if (!slot || twin) return undefined;
    if (slot.spelling === name) return slot;
    if (this.letterCase === 'exact' || slot.seenIn > 0) return undefined;
    slot.spelling = name;
    slot.label = labelOf(name);
    return slot;
  }
}

function labelOf(name: string): Phrase {
  return new Phrase(Buffer.from(`${JSON.stringify(name)}:`.padEnd(Phrase.SHORTEST)));
}
