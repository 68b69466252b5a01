import type { GroupAggregate } from '../../operators/aggregate/group-aggregate.ts';
import { type Group, newGroup } from '../../operators/aggregate/group.ts';
import type { Groups, GroupsSpec } from '../../operators/aggregate/groups.ts';
import { finish } from '../../operators/operator.ts';
import type { Session, SessionAggregate } from '../../operators/windows/session-aggregate.ts';
import type { Timers } from '../../operators/windows/timers.ts';
import type { WindowAggregate } from '../../operators/windows/window-aggregate.ts';
import type { AggregateNode, SessionNode } from '../../planner/plan.ts';
import { Decoder } from '../../state/codec/decode.ts';
import { Encoder } from '../../state/codec/encode.ts';
import type { MapView } from '../../state/views/views.ts';
import { present } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import { type Change, rowUnboxer, type Tuple } from '../../types/datum.ts';
import { parseKey } from '../../types/parse-key.ts';
import type { Field } from '../../types/sql-type.ts';
import type { Row } from '../../types/value.ts';
import type { Bag } from '../../udafs/bag.ts';
import { type Conversion, entriesOf, pushAll, type Steps } from './conversion.ts';
import {
  convertAccumulators,
  type EarlierAccumulators,
  type EarlierOutcome,
  outcomeConverter,
} from './convert-accumulators.ts';
import { mapView } from './earlier-state.ts';

interface EarlierGroup extends EarlierAccumulators, EarlierOutcome {
  readonly key: Row;
  readonly isTouched: boolean;
}

interface EarlierSession extends EarlierAccumulators, EarlierOutcome {
  readonly first: number;
  readonly last: number;
}

interface EarlierTimeline {
  readonly key: Row;
  readonly rows: Bag<readonly [time: number, row: Row]>;
  readonly sessions: MapView<number, EarlierSession>;
}

/** The rows that an unfinished load had set aside for one range of keys: a queue of chunks, and then this tail. */
interface BacklogPart {
  readonly number: number;
  readonly tail: Buffer;
  readonly tailLength: number;
}

export function* convertGroups(node: AggregateNode, conversion: Conversion<GroupAggregate>): Steps {
  const { groups, spec } = conversion.operator;
  const unboxKey = rowUnboxer(node.keys);
  const outcomeOf = outcomeConverter(node.fields.slice(node.keys.length));
  for (const [, earlier] of entriesOf<EarlierGroup>(conversion, 'groups')) {
    const { isTouched } = earlier;
    const given = spec.aggregation.isFlat && !isTouched ? undefined : outcomeOf(earlier);
    yield* putGroup(groups, spec, node, unboxKey(earlier.key), earlier, { given, isTouched });
  }
  yield* pushAll(conversion, backlogOf(conversion, node.input.fields));
}

export function* convertWindows(node: AggregateNode, conversion: Conversion<WindowAggregate>): Steps {
  const { groups, spec, timers } = conversion.operator;
  for (const [text, earlier] of entriesOf<EarlierAccumulators>(conversion, 'groups')) {
    const values = tupleOf(text, node.keys);
    const key = [values[spec.endIndex] ?? null, ...values.toSpliced(spec.endIndex, 1)];
    yield* putGroup(groups, spec, node, key, earlier, {});
  }
  convertTime(conversion, 'timers', timers);
}

export function* convertSessions(node: SessionNode, conversion: Conversion<SessionAggregate>): Steps {
  const { operator } = conversion;
  const { layout, aggregation } = operator.spec;
  const unbox = rowUnboxer(node.input.fields);
  const unboxKey = rowUnboxer(node.keys);
  const outcomeOf = outcomeConverter(node.fields.slice(node.fields.length - (node.calls?.length ?? 0)));
  const folding = { calls: node.calls ?? [], aggregation, inputFields: node.input.fields };
  const sessionOf = (earlier: EarlierSession): Session => {
    const session: Session = {
      first: earlier.first,
      last: earlier.last,
      ...aggregation.create(),
      given: outcomeOf(earlier),
    };
    finish(convertAccumulators(earlier, folding, () => session));
    if (node.calls) return session;
    // Without calls, the one accumulator and the one result are the session's rows.
    const objects = [mapView(earlier.accumulators[0] as Bag<Row>, (row, copies) => [unbox(row), copies])];
    const rows = (earlier.output?.at(-1) as Row[] | undefined)?.map(unbox);
    return { ...session, objects, given: rows && [rows] };
  };
  for (const [, earlier] of entriesOf<EarlierTimeline>(conversion, 'timelines')) {
    const key = new Encoder();
    layout.key.write(unboxKey(earlier.key), key);
    operator.timelines.set(key, {
      rows: mapView(earlier.rows, ([time, row], copies) => [[time, unbox(row)] as const, copies]),
      sessions: mapView(earlier.sessions, (first, session) => [first, sessionOf(session)]),
    });
    operator.timelines.evict(key);
    for (const [, session] of earlier.sessions) {
      if (!session.output && !session.problem) operator.schedule(key, session, true);
      yield;
    }
  }
  if (operator.timers) convertTime(conversion, 'timers', operator.timers);
}

/** The timers themselves follow from the rows. */
export function convertTime({ earlier, scope }: Conversion, table: string, timers: Timers): void {
  const schedule = earlier.get(`${scope}.${table}`, 'schedule') as { closedUpTo: number } | undefined;
  if (schedule) timers.advance(schedule.closedUpTo);
}

/** Gives the row that a key of an earlier format stands for. */
export function tupleOf(key: string, fields: readonly Pick<Field, 'type'>[]): Tuple {
  const row = parseKey(
    key,
    fields.map(({ type }) => type),
  );
  if (!row) throw new RebuildNeeded('damagedState', 'a key cannot be read');
  return rowUnboxer(fields)(row);
}

function* putGroup(
  groups: Groups,
  { layout, aggregation }: GroupsSpec,
  { calls, input }: AggregateNode,
  values: Tuple,
  earlier: EarlierAccumulators,
  members: Partial<Group>,
): Steps {
  const key = new Encoder();
  layout.key.write(values, key);
  groups.table.set(key, Object.assign(newGroup(aggregation), members));
  yield* convertAccumulators(earlier, { calls, aggregation, inputFields: input.fields }, () =>
    present(groups.table.edit(key)),
  );
  if (members.isTouched) groups.touch(key);
  groups.table.evict(key);
  yield;
}

function* backlogOf({ earlier, scope }: Conversion, fields: readonly Field[]): Generator<Change> {
  const unbox = rowUnboxer(fields);
  function* changesIn(chunk: Uint8Array): Generator<Change> {
    for (const decoder = new Decoder(chunk); !decoder.atEnd;) {
      const packed = decoder.varint();
      yield { weight: packed % 2 === 0 ? packed / 2 : (1 - packed) / 2, row: unbox(decoder.value() as Row) };
    }
  }
  for (const { number, tail, tailLength } of (earlier.get(`${scope}.backlog`, 'parts') ?? []) as BacklogPart[]) {
    for (const chunk of earlier.queue(`${scope}.backlog-queues`, number)) yield* changesIn(chunk);
    yield* changesIn(tail.subarray(0, tailLength));
  }
}
