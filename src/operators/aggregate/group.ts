import type { Codec } from '../../state/codec/tuple-codec.ts';
import type { Change } from '../../types/datum.ts';
import type { Aggregation } from './aggregation.ts';
import { type Outcome, outcomeCodec } from './outcome.ts';
import type { Accumulators, Quarantine } from './slots.ts';

/** Accumulators as they are kept in a table. */
export interface Group extends Accumulators {
  /** This is what was last given, where the operator cannot tell that otherwise. */
  given: Outcome | undefined;
  /** Rows have come since the last flush. */
  isTouched: boolean;
  /** These rows were folded since it was last written back, or with `isFromEmpty` since it was empty. */
  journal: Change[] | undefined;
  isFromEmpty: boolean;
}

const IS_TOUCHED = 1;
const HAS_QUARANTINE = 2;

export function newGroup({ spec: { slots } }: Aggregation): Group {
  return groupOf(0, slots.newNumbers(), slots.newObjects(), true);
}

export function groupCodec({ spec: { slots, results } }: Aggregation): Codec<Group> {
  const outcomes = outcomeCodec(results);
  return {
    write(group, writer) {
      const { isTouched, quarantine } = group;
      writer.byte((isTouched ? IS_TOUCHED : 0) | (quarantine ? HAS_QUARANTINE : 0)).exact(group.rows);
      for (const number of group.numbers) writer.exact(number);
      for (const object of group.objects) writer.value(object);
      if (quarantine) writer.value(quarantine);
      outcomes.write(group.given, writer);
      group.journal = undefined;
      group.isFromEmpty = false;
    },
    read(reader) {
      const flags = reader.byte();
      const group = groupOf(reader.integer(), slots.newNumbers(), new Array<unknown>(slots.objectCount), false);
      for (let i = 0; i < slots.numberCount; i++) group.numbers[i] = reader.integer();
      for (let i = 0; i < slots.objectCount; i++) group.objects[i] = reader.value();
      group.isTouched = (flags & IS_TOUCHED) !== 0;
      if (flags & HAS_QUARANTINE) group.quarantine = reader.value() as Quarantine;
      group.given = outcomes.read(reader);
      return group;
    },
  };
}

function groupOf(rows: number, numbers: number[], objects: unknown[], isFromEmpty: boolean): Group {
  return {
    rows,
    numbers,
    objects,
    quarantine: undefined,
    given: undefined,
    isTouched: false,
    journal: undefined,
    isFromEmpty,
  };
}
