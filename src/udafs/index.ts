import type { FunctionDefinition } from '../functions/define.ts';
import { Count } from './count.ts';
import { Collect, JsonObjectAgg, Percentile } from './from-bag.ts';
import { ArrayAgg, FirstValue, JsonArrayAgg, LastValue, ListAgg } from './in-order.ts';
import { Max, Min } from './min-max.ts';
import { SortListAgg } from './sort-list-agg.ts';
import { Avg, Sum } from './sum-avg.ts';
import { StddevPop, StddevSamp, VarPop, VarSamp } from './variance.ts';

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
    'The sum. Integers keep their type, and a sum past it is an error: cast INT to BIGINT first.',
    Sum,
  ),
  aggregate('AVG(number)', 'The mean. Integers give an integer.', Avg),
  aggregate('MIN(value)', 'The least value.', Min),
  aggregate('MAX(value)', 'The greatest value.', Max),
  aggregate('LISTAGG(text [, separator] [ORDER BY …])', 'The texts joined, by default with commas.', ListAgg),
  aggregate('ARRAY_AGG(value [IGNORE NULLS] [ORDER BY …])', 'The ARRAY of the values.', ArrayAgg),
  aggregate('FIRST_VALUE(value [ORDER BY …])', 'The first value that is not NULL.', FirstValue),
  aggregate('LAST_VALUE(value [ORDER BY …])', 'The last value that is not NULL.', LastValue),
  aggregate('COLLECT(value)', 'The MULTISET of the values that are not NULL.', Collect),
  aggregate('VAR_POP(number)', 'The variance of a population. Integers give an integer.', VarPop),
  aggregate('VAR_SAMP(number)', 'The variance of a sample. NULL for one row.', VarSamp),
  aggregate('VARIANCE(number)', 'The same as VAR_SAMP.', VarSamp),
  aggregate('STDDEV_POP(number)', 'The square root of VAR_POP.', StddevPop),
  aggregate('STDDEV_SAMP(number)', 'The square root of VAR_SAMP.', StddevSamp),
  aggregate('STDDEV(number)', 'The same as STDDEV_SAMP.', StddevSamp),
  aggregate(
    'PERCENTILE(number, fraction [, frequency])',
    'The exact percentile, interpolated. An ARRAY of fractions gives an ARRAY.',
    Percentile,
  ),
  aggregate('JSON_ARRAYAGG(value [NULL | ABSENT ON NULL])', 'A JSON array. NULL is left out by default.', JsonArrayAgg),
  aggregate(
    'JSON_OBJECTAGG([KEY] key VALUE value [NULL | ABSENT ON NULL])',
    'A JSON object. A key that occurs twice is an error.',
    JsonObjectAgg,
  ),
];
