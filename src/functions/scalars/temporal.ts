import { BIGINT, isTimestamp, temporal as temporalType } from '../../types/sql-type.ts';
import type { Instant } from '../../types/temporal.ts';
import { type Builtin, builtin, castTo, strict } from '../builtin.ts';

const instant = castTo<Instant>(temporalType('TIMESTAMP_LTZ', 9), (type) => isTimestamp(type) || type.kind === 'DATE');

export const temporal: readonly Builtin[] = [
  builtin(
    'UNIX_TIMESTAMP(timestamp)',
    'Seconds since 1970 UTC.',
    strict([instant], BIGINT, (value) => BigInt(value.epochSecond)),
  ),
];
