// Brings the state of one earlier file's operators and feeds to today's format.
import { ChildRows } from '../../connectors/mysql/source/child-rows.ts';
import type { Operator } from '../../operators/operator.ts';
import { Remembering } from '../../operators/remembering.ts';
import { UnverifiedKeys } from '../../operators/result/unverified-keys.ts';
import { inputsFirst, type JobPlan, nodesOf, type PlanNode, type SinkPlan } from '../../planner/plan.ts';
import type { Backend } from '../../state/backend.ts';
import { Encoder } from '../../state/codec/encode.ts';
import { dataCodec } from '../../state/codec/tuple-codec.ts';
import type { StateStore } from '../../state/state-store.ts';
import { scoped } from '../../state/state.ts';
import { present } from '../../support/errors.ts';
import type { Row } from '../../types/value.ts';
import type { Bag } from '../../udafs/bag.ts';
import type { Conversion, Steps } from './conversion.ts';
import { convertGroups, convertSessions, convertWindows } from './convert-groups.ts';
import { convertJoin } from './convert-joins.ts';
import { convertOver } from './convert-over.ts';
import {
  convertConsolidate,
  convertGivenRows,
  convertLookup,
  convertNormalize,
  convertResult,
} from './convert-rows.ts';
import type { EarlierState } from './earlier-state.ts';
import { FormatOne } from './format-one.ts';
import { FormatTwo } from './format-two.ts';

/** An operator of a dataflow, and the means to drive it. */
export type Driven = Pick<Conversion, 'operator' | 'run' | 'replay'>;

/** The dataflow of the plan that filled the state, built on the new state. */
export interface Target {
  stepOf(owner: PlanNode | SinkPlan): Driven;
  /** Gives the `Consolidate` that follows a step, if one does. */
  consolidateOf(node: PlanNode): Driven | undefined;
}

/** These tables of a sink have today's shape. */
const PLAIN_TABLES = [
  'problems',
  'changed-problems',
  'refused.problems',
  'refused.changed-problems',
  'unverified',
  'unverified-rows',
];

const CHILD_ROWS = /^feed\d+\.children\./;

/** Says what the conversion of one earlier file has to know. */
export interface Converting {
  readonly earlier: EarlierState;
  /** This is the plan that filled the state. Its names are the earlier ones with `suffix` after them, as are those of the feeds. */
  readonly plan: JobPlan;
  readonly suffix: string;
  readonly store: StateStore;
  /** It is called once the tables are there that operators read as they are made. */
  readonly createTarget: () => Target;
}

/** Gives undefined where the file is in today's format. */
export function openEarlierState({ earlier: file }: Backend): EarlierState | undefined {
  return file && new (file.format === 1 ? FormatOne : FormatTwo)(file);
}

export function* convertState({ earlier, plan, suffix, store, createTarget }: Converting): Steps {
  const nameOf = (owner: PlanNode | SinkPlan): string => present(plan.stateNames.get(owner));
  const scopeOf = (owner: PlanNode | SinkPlan): string => nameOf(owner).slice(0, -suffix.length);
  const conversionOf = <O extends Operator>(driven: Driven, scope: string): Conversion<O> =>
    ({ ...driven, earlier, scope }) as Conversion<O>;
  const copy = (name: string): Steps =>
    (CHILD_ROWS.test(name) ? copyChildRows : copyTable)(name, name.replace('.', `${suffix}.`), earlier, store);
  const nodes = inputsFirst(plan.sinks.map(({ input }) => input));
  const plain = [
    // The name of a step may start in the same way, but it is longer.
    ...earlier.tablesFrom('feed').filter((name) => /^feed\d{1,3}\./.test(name)),
    ...plan.sinks.flatMap((sink) => PLAIN_TABLES.map((name) => `${scopeOf(sink)}.${name}`)),
    ...nodes.flatMap((node) => (node.kind === 'watermark' ? `${scopeOf(node)}.watermark` : [])),
  ];
  for (const name of plain) yield* copy(name);
  const target = createTarget();
  // A step may give rows while it is converted, so those that take them go first.
  for (const sink of plan.sinks) yield* convertResult(sink, conversionOf(target.stepOf(sink), scopeOf(sink)));
  for (const node of nodes.toReversed()) {
    const consolidate = target.consolidateOf(node);
    if (consolidate) yield* convertConsolidate(node, conversionOf(consolidate, `${scopeOf(node)}.output`));
    yield* convertStep(node, conversionOf(target.stepOf(node), scopeOf(node)));
  }
  for (const sink of plan.sinks) {
    // Rows that were appended count, though they are not kept.
    if (sink.appends) yield* copy(`${scopeOf(sink)}.size`);
    // Format 1 ignored the ORDER BY of a frame without bounds, so such a sink may hold wrong rows.
    if (
      earlier.format === 1 &&
      nodesOf([sink.input]).some((node) => node.kind === 'over' && node.shape.kind === 'whole')
    )
      new UnverifiedKeys(scoped(store, nameOf(sink))).addAll();
  }
}

/** The graph has built the operator that each kind of node asks for. */
function convertStep(node: PlanNode, conversion: Conversion<never>): Steps {
  const operator: Operator = conversion.operator;
  switch (node.kind) {
    case 'aggregate':
      return node.closingKey === undefined ? convertGroups(node, conversion) : convertWindows(node, conversion);
    case 'session':
      return convertSessions(node, conversion);
    case 'join':
      return convertJoin(node, conversion);
    case 'over':
      return convertOver(node, conversion);
    case 'normalize':
      return convertNormalize(node, conversion);
    case 'lookup':
      return convertLookup(node, conversion);
    case 'calc':
      return operator instanceof Remembering ? convertGivenRows(node, operator.given, conversion) : [];
    default:
      return [];
  }
}

function* copyChildRows(name: string, to: string, earlier: EarlierState, store: StateStore): Steps {
  const rows = new ChildRows(store, to);
  for (const [parent, bag] of earlier.entries<Bag<Row>>(name))
    for (const [row, copies] of bag) yield rows.add(parent, row, copies);
}

function* copyTable(name: string, to: string, earlier: EarlierState, store: StateStore): Steps {
  const key = new Encoder();
  for (const [text, value] of earlier.entries(name)) {
    const table = store.keyed(to, dataCodec());
    table.set(key.reset().text(text), value);
    yield table.evict(key);
  }
}
