import type { AggregateCall, FoldProgram } from '../../operators/aggregate/aggregation.ts';
import { present } from '../../support/errors.ts';
import type { AggregateExpr } from '../expr.ts';
import { ExprCode } from './generate.ts';

/** One function for the arguments of all of a step's aggregate calls, and for folding them. */
export function compileFold(exprs: readonly AggregateExpr[], calls: readonly AggregateCall[]): FoldProgram {
  const code = new ExprCode(exprs);
  code.line('progress.isFolding = false;');
  const inputs = exprs.map((expr, i) => {
    code.line(`progress.call = ${i};`);
    return argumentOf(expr, present(calls[i]).definedAt !== undefined, code);
  });
  const folds = calls.map(({ aggregator, definedAt }, i) => ({
    isDefined: definedAt !== undefined,
    statement: `if (${inputs[i]} !== undefined) ${code.constant(aggregator.add)}(accumulators, ${inputs[i]}, weight);`,
  }));
  code.line('progress.isFolding = true;');
  for (const [i, { isDefined, statement }] of folds.entries())
    if (isDefined) code.line(`if (upTo === ${i}) return; progress.call = ${i}; ${statement}`);
  for (const { isDefined, statement } of folds) if (!isDefined) code.line(statement);
  return code.build('fold', 'accumulators, row, weight, progress, upTo');
}

/** Gives a variable that stays undefined where the call skips the row: its FILTER fails, or a needed argument is NULL. */
function argumentOf({ filter, orderBy, args, required }: AggregateExpr, isDefined: boolean, code: ExprCode): string {
  const target = code.variable();
  const isDatum = !isDefined && args.length === 1;
  code.escapable((leave) => {
    if (filter) code.line(`if (${code.datum(filter)} !== true) ${leave}`);
    const keys = orderBy.map(({ key }) => code.value(key));
    const names = args.map((arg, i) => {
      const name = isDatum ? code.datum(arg) : code.value(arg);
      if (required[i]) code.line(`if (${name} === null) ${leave}`);
      return name;
    });
    const isBare = isDatum || (!isDefined && args.length === 0);
    code.line(`${target} = ${isBare ? (names[0] ?? 'null') : `[${[...keys, ...names].join(', ')}]`};`);
  });
  return target;
}
