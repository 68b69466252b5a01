// What a job says of the topics that it reads.
import type { Table } from '../../planner/plan.ts';
import { BIGINT, BYTES, INT, mapOf, notNull, STRING, temporal } from '../../types/sql-type.ts';
import { Instant } from '../../types/temporal.ts';
import type { RecordSource } from '../formats/format.ts';
import type { RecordFormat } from '../formats/record-format.ts';
import type { ClusterSettings, KafkaRecord } from './cluster.ts';

export type Start =
  | { readonly mode: 'earliest' | 'latest' }
  | { readonly mode: 'timestamp'; readonly millis: number }
  | { readonly mode: 'offsets'; readonly offsets: readonly (readonly [partition: number, offset: string])[] }
  | { readonly mode: 'group'; readonly otherwise: 'earliest' | 'latest' | 'none' };

export interface TopicSpec {
  readonly table: Table;
  readonly cluster: ClusterSettings;
  readonly topics: readonly string[];
  /** Where the job names them. */
  readonly at: number;
  readonly start: Start;
  readonly format: RecordFormat;
  /** Names the column whose bare value a record is, if it is one. */
  readonly bareColumnOf?: (record: KafkaRecord) => string | undefined;
}

export const TOPIC_RECORDS: RecordSource<KafkaRecord> = {
  metadata: {
    topic: [notNull(STRING), ({ partition }) => partition.topic],
    partition: [notNull(INT), ({ partition }) => partition.number],
    offset: [notNull(BIGINT), ({ offset }) => offset],
    timestamp: [notNull(temporal('TIMESTAMP_LTZ', 3)), ({ timestamp }) => Instant.ofEpochMilli(timestamp)],
    'timestamp-type': [notNull(STRING), ({ isAppendTime }) => (isAppendTime ? 'LogAppendTime' : 'CreateTime')],
    'leader-epoch': [INT, ({ leaderEpoch }) => (leaderEpoch < 0 ? null : leaderEpoch)],
    headers: [
      notNull(mapOf(STRING, BYTES)),
      ({ headers }) => new Map(headers.map(([name, value]) => [String(name), value])),
    ],
  },
  prefix: 'value.',
  nameOf: ({ partition, offset }) =>
    `The record at offset ${offset} of partition ${partition.number} of ${partition.topic}`,
};
