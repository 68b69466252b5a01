import { inspect } from 'node:util';
import type { FunctionDefinition } from '../functions/define.ts';
import { resolveOverload } from '../planner/bind/expressions/overloads.ts';
import { typeFromText } from '../sql/parse-type.ts';
import { messageOf, present } from '../support/errors.ts';
import { Random } from '../support/random.ts';
import { sameValue } from '../types/compare.ts';
import { conform } from '../types/conform.ts';
import type { SqlType } from '../types/sql-type.ts';
import type { Row, Value } from '../types/value.ts';
import { FoldTrial } from './fold-trial.ts';
import { samplesOf } from './samples.ts';

export interface CheckOptions {
  /** The SQL types of the call. Needed for overloads, and INT stands for ANY otherwise. */
  readonly types?: readonly string[];
  /** Argument lists to draw from, for a function that does not take every value of its types. */
  readonly inputs?: readonly (readonly unknown[])[];
}

/** A marked row is the one that a law retracts, or puts in the second accumulator. */
interface Item {
  readonly row: Row;
  readonly isMarked: boolean;
}

interface Law {
  readonly name: string;
  /** What was done, what it gave, and the rows that should give the same. */
  run(items: readonly Item[]): { steps: string[]; found: () => Value; reference: Row[] };
}

const CASES = 300;
const MOST_ROWS = 8;

/** Throws, with the smallest case that it finds, unless an aggregate or table aggregate keeps the laws. */
export function checkAggregate(aggregate: FunctionDefinition, options: CheckOptions = {}): void {
  const types = options.types?.map(typeFromText) ?? declaredTypes(aggregate);
  const { definition, parameters, returns } = resolveOverload(
    { name: 'The aggregate', definition: aggregate },
    { types, insertOnly: false },
    0,
  );
  if (definition.kind !== 'aggregate' && definition.kind !== 'table-aggregate')
    throw new Error('checkAggregate takes an aggregate or a table aggregate.');
  const trial = (rows: readonly Row[]): FoldTrial => new FoldTrial(definition, returns).accumulate(rows);
  const calls = (method: string, rows: readonly Row[]): string[] =>
    rows.map((row) => `${method}(${row.map(show).join(', ')})`);
  const rowsOf = (items: readonly Item[], isMarked?: boolean): Row[] =>
    items.filter((item) => item.isMarked === (isMarked ?? item.isMarked)).map(({ row }) => row);
  // Where order matters, the engine only ever takes back a function's oldest rows.
  const arranged = (items: readonly Item[]): Row[] =>
    definition.orderMatters ? [...rowsOf(items, true), ...rowsOf(items, false)] : rowsOf(items);

  const laws: (Law | false | undefined)[] = [
    {
      name: 'Storing the accumulator, or reading its result, must change nothing',
      run: (items) => ({
        steps: calls('accumulate', rowsOf(items)).map((step) => `${step}, read, store`),
        found: () =>
          rowsOf(items)
            .reduce((own, row) => (own.accumulate([row]).result(), own.store()), trial([]))
            .result(),
        reference: rowsOf(items),
      }),
    },
    !definition.orderMatters && {
      name: 'The order of the rows must not matter, unless the function sets orderMatters',
      run: (items) => ({
        steps: calls('accumulate', rowsOf(items).reverse()),
        found: () => trial(rowsOf(items).reverse()).result(),
        reference: rowsOf(items),
      }),
    },
    definition.retract && {
      name: 'retract must undo accumulate',
      run: (items) => ({
        steps: [...calls('accumulate', arranged(items)), ...calls('retract', rowsOf(items, true))],
        found() {
          const own = trial(arranged(items));
          own.result();
          for (const row of rowsOf(items, true)) definition.retract?.(own.accumulator, ...row);
          return own.result();
        },
        reference: rowsOf(items, false),
      }),
    },
    definition.merge && {
      name: 'merge must agree with accumulating everything',
      run: (items) => ({
        steps: [
          ...calls('accumulate', rowsOf(items, false)),
          `merge(another with ${calls('accumulate', rowsOf(items, true)).join(', ') || 'nothing'})`,
        ],
        found() {
          const own = trial(rowsOf(items, false));
          definition.merge?.(own.accumulator, [trial(rowsOf(items, true)).accumulator]);
          return own.result();
        },
        reference: [...rowsOf(items, false), ...rowsOf(items, true)],
      }),
    },
  ];

  const random = new Random(1);
  const pools = parameters.map(samplesOf);
  const inputs = options.inputs?.map((row) => parameters.map((type, i) => conform(row[i], type)));
  const draw = (): Item => ({
    row: inputs ? random.pick(inputs) : pools.map((pool) => random.pick(pool)),
    isMarked: random.oneIn(2),
  });
  for (const law of laws.filter((own): own is Law => Boolean(own))) {
    const breach = (items: readonly Item[]): string | undefined =>
      describeBreach(law, items, (rows) => trial(rows).result());
    for (let run = 0; run < CASES; run++) {
      const items = Array.from({ length: random.below(MOST_ROWS + 1) }, draw);
      if (breach(items)) throw new Error(breach(shrink(items, inputs ? [] : pools, breach)));
    }
  }
}

function declaredTypes(aggregate: FunctionDefinition): SqlType[] {
  if (!('args' in aggregate))
    throw new Error("Choose one of the overloads, as in checkAggregate(fn, { types: ['INT'] }).");
  const { args, varargs } = aggregate as { args: (string | SqlType)[]; varargs?: string | SqlType };
  return [...args, ...(varargs ? [varargs] : [])].map((spec) =>
    typeof spec === 'string' ? typeFromText(spec.replace(/^\s*ANY\b/i, 'INT')) : spec,
  );
}

function describeBreach(
  law: Law,
  items: readonly Item[],
  expectedFor: (rows: readonly Row[]) => Value,
): string | undefined {
  const { steps, found, reference } = law.run(items);
  const heading = `${law.name}.\n${steps.map((step) => `  ${step}\n`).join('')}`;
  try {
    const [actual, expected] = [found(), expectedFor(reference)];
    return sameValue(actual, expected)
      ? undefined
      : `${heading}gives ${show(actual)}, where ${show(expected)} is expected.`;
  } catch (error) {
    return `${heading}throws: ${messageOf(error)}`;
  }
}

/** Drops rows, and takes simpler values, for as long as the case still fails. */
function shrink(
  items: readonly Item[],
  pools: readonly Value[][],
  fails: (items: readonly Item[]) => unknown,
): readonly Item[] {
  const shorter = items.map((_, i) => items.toSpliced(i, 1));
  const simpler = items.flatMap((item, i) =>
    pools.flatMap((pool, column) =>
      pool
        .slice(0, pool.indexOf(present(item.row[column])))
        .map((value) => items.with(i, { ...item, row: item.row.with(column, value) })),
    ),
  );
  const next = [...shorter, ...simpler].find(fails);
  return next ? shrink(next, pools, fails) : items;
}

function show(value: Value): string {
  return inspect(value, { depth: 6, breakLength: Infinity });
}
