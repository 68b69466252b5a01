import type { FunctionDefinition } from '../functions/define.ts';
import { Count } from './count.ts';
import { Max, Min } from './min-max.ts';
import { SortListAgg } from './sort-list-agg.ts';
import { Avg, Sum } from './sum-avg.ts';

export interface BuiltinAggregate {
  readonly name: string;
  readonly signature: string;
  readonly help: string;
  readonly definition: FunctionDefinition;
}

function aggregate(signature: string, help: string, definition: FunctionDefinition): BuiltinAggregate {
  return { name: signature.replace(/\(.*/, ''), signature, help, definition };
}

export const AGGREGATES: readonly BuiltinAggregate[] = [
  aggregate(
    "SortListAgg('value#number'), SortListAgg(value, key, …)",
    "The values joined by commas, in order of the number after the last `#` or of the keys. Ties go by the value's bytes.",
    SortListAgg,
  ),
  aggregate('COUNT(*), COUNT(value, …)', 'The number of rows, or of rows where no value is NULL.', Count),
  aggregate(
    'SUM(number)',
    'The sum. Integers keep their type and wrap around, as in Flink: cast INT to BIGINT first.',
    Sum,
  ),
  aggregate('AVG(number)', 'The mean. Integers give an integer.', Avg),
  aggregate('MIN(value)', 'The least value.', Min),
  aggregate('MAX(value)', 'The greatest value.', Max),
];
