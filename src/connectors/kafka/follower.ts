import { isUtf8 } from 'node:buffer';
import { DataError } from '../../support/errors.ts';
import { RebuildNeeded } from '../../support/rebuild.ts';
import type { Change } from '../../types/datum.ts';
import type { RecordReader } from '../formats/record-format.ts';
import type { Batch, Follower, Position } from '../source.ts';
import type { Cluster, Fetched, KafkaRecord, Partition } from './cluster.ts';
import { type Offsets, parseOffsets, refuseReplaced, withOtherId } from './offsets.ts';
import type { TopicSpec } from './topic.ts';
import { checkHistory, epochAt, sameEpoch } from './truncation.ts';

/** It fetches only when asked, which is all the back-pressure that it needs. */
export class TopicFollower implements Follower {
  readonly isFinished = false;
  currentAsOf = 0;
  #fetching: Promise<void> | undefined;
  #fetched: { readonly parts: Fetched[]; readonly partitions: readonly Partition[]; readonly at: number } | undefined;
  #failure: { readonly error: unknown } | undefined;
  #limit: Offsets | undefined;
  #turn = 0;
  /** The cluster's leadership when its history was last checked. */
  #checked: string;

  constructor(
    private readonly spec: TopicSpec,
    private readonly reader: RecordReader<KafkaRecord>,
    private readonly cluster: Cluster,
    private readonly offsets: Offsets,
  ) {
    this.#checked = cluster.leadership;
  }

  arrival(): Promise<void> {
    return (this.#fetching ??= this.#fetch().catch((error: unknown) => void (this.#failure = { error })));
  }

  poll(limit?: Position): Batch | undefined {
    this.#limit = limit === undefined ? undefined : parseOffsets(limit);
    if (this.#failure) throw this.#failure.error;
    if (!this.#fetched) return undefined;
    const { parts, partitions, at } = this.#fetched;
    this.#fetched = this.#fetching = undefined;
    const changes: Change[] = [];
    let [bytes, oldestWaiting] = [0, at];
    for (const part of parts) {
      const { partition, records, next, end } = part;
      const stop = this.#stopFor(partition, next);
      if (this.#limit && BigInt(this.#limit[partition.name]?.next ?? 0) > end)
        throw new RebuildNeeded('topicBehindSink', partition.name);
      const split = [partitions.findIndex(({ name }) => name === partition.name), partitions.length];
      const taken = records.filter(({ offset }) => offset < stop);
      for (const record of taken) {
        bytes += (record.value ?? record.key)?.length ?? 0;
        for (const { row, weight } of this.#decode(record)) changes.push({ row: row.concat(split), weight });
      }
      this.#advance(part, stop, taken.at(-1));
      if (stop < end) oldestWaiting = Math.min(oldestWaiting, records.at(-1)?.timestamp ?? this.currentAsOf);
    }
    this.currentAsOf = oldestWaiting;
    return {
      changes: new Map([[this.spec.table, changes]]),
      bytes,
      position: JSON.stringify(this.offsets),
      touchesSources: bytes > 0,
    };
  }

  #decode(record: KafkaRecord): Change[] {
    const { reader } = this;
    const { key, value } = record;
    if (!value?.length) return key ? reader.readTombstone(record, key.toString()) : [];
    const column = this.spec.bareColumnOf?.(record);
    if (column !== undefined) return reader.read(record, () => JSON.stringify({ [column]: textOf(value) }));
    const plain = isUtf8(value) ? reader.readPlain(record, value, 0, value.length) : undefined;
    return plain ?? reader.read(record, () => textOf(value));
  }

  #advance({ partition, spans }: Fetched, to: bigint, record: KafkaRecord | undefined): void {
    const { name, topicId } = partition;
    const known = this.offsets[name] ?? { first: '0', next: '0', last: undefined };
    if (to <= BigInt(known.next)) return;
    const last = topicId ? undefined : record ? ([String(record.offset), record.timestamp] as const) : known.last;
    // A replay writes nothing, so it has to end on the very records that the sink was given.
    const limit = this.#limit?.[name];
    const epoch = sameEpoch(partition, epochAt(to - 1n, spans), limit?.next === String(to) ? limit.epoch : undefined);
    this.offsets[name] = { topicId, first: known.first, next: String(to), last, epoch };
  }

  #stopFor({ name }: Partition, next: bigint): bigint {
    const limit = this.#limit && BigInt(this.#limit[name]?.next ?? 0);
    return limit !== undefined && limit < next ? limit : next;
  }

  async #fetch(): Promise<void> {
    const at = Date.now();
    const partitions = await this.cluster.partitions();
    refuseReplaced(withOtherId(partitions, this.offsets));
    const all = partitions.map((partition) => [partition, BigInt(this.offsets[partition.name]?.next ?? 0)] as const);
    const short = all.filter(([partition, next]) => this.#stopFor(partition, next + 1n) > next);
    // A reply has a size limit, so the partitions take turns at the front.
    const wanted = short.length > 0 ? short : all;
    const front = this.#turn++ % wanted.length;
    const parts = await this.cluster.fetch([...wanted.slice(front), ...wanted.slice(0, front)]);
    const { leadership } = this.cluster;
    if (leadership !== this.#checked || parts.some((part) => this.#beginsAnotherEpoch(part))) {
      await checkHistory(this.cluster, this.offsets);
      this.#checked = leadership;
    }
    this.#fetched = { parts, partitions, at };
  }

  #beginsAnotherEpoch({ partition, spans: [first] }: Fetched): boolean {
    const epoch = this.offsets[partition.name]?.epoch;
    return first !== undefined && epoch !== undefined && first.leaderEpoch !== epoch;
  }
}

function textOf(value: Buffer): string {
  if (!isUtf8(value)) throw new DataError('it is not UTF-8');
  return value.toString().replace(/^\ufeff|\r?\n$/g, '');
}
