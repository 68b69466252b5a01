// The adapter around the Kafka client. It reads by offset and joins no group, because the sink holds the offsets.
import type { Consumer, fetchV12, RecordsBatch } from '@platformatic/kafka';
import { messageOf, present, RebuildNeeded, TransientError, WorldError } from '../../support/errors.ts';

export interface ClusterSettings {
  readonly brokers: readonly string[];
  readonly groupId: string | undefined;
  readonly tls:
    { readonly ca?: string; readonly cert?: string; readonly key?: string; readonly checksHost: boolean } | undefined;
  readonly sasl:
    | {
        readonly mechanism: 'PLAIN' | 'SCRAM-SHA-256' | 'SCRAM-SHA-512';
        readonly username: string;
        readonly password: string;
      }
    | undefined;
}

export interface Partition {
  /** `topic/number`. */
  readonly name: string;
  readonly topic: string;
  readonly topicId: string;
  readonly number: number;
  readonly leader: number;
}

export interface KafkaRecord {
  readonly partition: Partition;
  readonly offset: bigint;
  readonly timestamp: number;
  readonly key: Buffer | null;
  readonly value: Buffer | null;
}

export interface Fetched {
  readonly partition: Partition;
  readonly records: KafkaRecord[];
  /** Where to go on. Markers and undone transactions take offsets too. */
  readonly next: bigint;
  readonly end: bigint;
}

export const [EARLIEST, LATEST] = [-2n, -1n];

const READ_COMMITTED = 1;
const [FETCH_WAIT_MS, FETCH_BYTES] = [200, 4 << 20];
const [TRANSACTIONAL, CONTROL, LOG_APPEND_TIME] = [0x10, 0x20, 0x08];

export class Cluster {
  private constructor(
    private readonly consumer: Consumer,
    private readonly fetchApi: typeof fetchV12.api,
    private readonly address: string,
    private readonly signal: AbortSignal,
  ) {}

  static async open(
    { brokers, groupId = 'binfold', tls, sasl }: ClusterSettings,
    signal: AbortSignal,
  ): Promise<Cluster> {
    const { Consumer, fetchV12 } = await import('@platformatic/kafka');
    signal.throwIfAborted();
    const security = {
      ...(sasl && { sasl }),
      ...(tls && { tls: { ...tls, ...(tls.checksHost ? {} : { checkServerIdentity: () => undefined }) } }),
    };
    const consumer = new Consumer({
      clientId: 'binfold',
      groupId,
      bootstrapBrokers: [...brokers],
      retries: 0,
      metadataMaxAge: 5000,
      connectTimeout: 10_000,
      requestTimeout: 20_000,
      autocreateTopics: false,
      ...security,
    });
    signal.addEventListener('abort', () => consumer.close(true, () => undefined), { once: true });
    return new Cluster(consumer, fetchV12.api, brokers.join(), signal);
  }

  async partitions(topics: readonly string[]): Promise<Partition[]> {
    const metadata = await this.#ask(this.consumer.metadata({ topics: [...topics] }));
    return topics.flatMap((topic) => {
      const { id, partitions } = present(metadata.topics.get(topic));
      return partitions.map(({ leader }, number) => ({
        name: `${topic}/${number}`,
        topic,
        topicId: id,
        number,
        leader,
      }));
    });
  }

  /** By partition: the first offset at or after a time, or -1 where there is none. */
  async offsetsAt(topics: readonly string[], timestamp: bigint): Promise<Map<string, bigint>> {
    return byPartition(
      await this.#ask(this.consumer.listOffsets({ topics: [...topics], timestamp, isolationLevel: READ_COMMITTED })),
    );
  }

  /** -1 where the group has none. */
  async committedOffsets(partitions: readonly Partition[]): Promise<Map<string, bigint>> {
    const topics = [...new Set(partitions.map(({ topic }) => topic))].map((topic) => ({
      topic,
      partitions: partitions.filter((own) => own.topic === topic).map(({ number }) => number),
    }));
    return byPartition(await this.#ask(this.consumer.listCommittedOffsets({ topics })));
  }

  /** The committed records from each offset on. It waits a moment where there are none. */
  async fetch(wanted: readonly (readonly [Partition, bigint])[]): Promise<Fetched[]> {
    const leaders = [...new Set(wanted.map(([{ leader }]) => leader))];
    return (
      await Promise.all(
        leaders.map((node) =>
          this.#fetchFrom(
            node,
            wanted.filter(([{ leader }]) => leader === node),
          ),
        ),
      )
    ).flat();
  }

  /** Below `Consumer.fetch`, which lets an undone transaction through when its marker comes in a later reply. */
  async #fetchFrom(node: number, wanted: readonly (readonly [Partition, bigint])[]): Promise<Fetched[]> {
    // In this version of the request, `topicId` holds the name.
    const topics = [...new Set(wanted.map(([{ topic }]) => topic))].map((topicId) => ({
      topicId,
      partitions: wanted
        .filter(([{ topic }]) => topic === topicId)
        .map(([{ number }, fetchOffset]) => ({
          partition: number,
          fetchOffset,
          currentLeaderEpoch: -1,
          lastFetchedEpoch: -1,
          partitionMaxBytes: 1 << 19,
        })),
    }));
    const connection = (await this.#ask(this.consumer.connectToBrokers([node]))).get(node);
    if (!connection) throw new TransientError(`Kafka at ${this.address}: a partition has no leader.`);
    const { responses } = await this.#ask(
      this.fetchApi.async(connection, FETCH_WAIT_MS, 1, FETCH_BYTES, READ_COMMITTED, 0, -1, topics, [], ''),
    );
    return responses.flatMap(({ topicId, partitions }) =>
      partitions.map(({ partitionIndex, records: batches = [], abortedTransactions, lastStableOffset }) => {
        const [partition, from] = present(
          wanted.find(([own]) => own.topic === topicId && own.number === partitionIndex),
        );
        const next = batches.reduce((last, batch) => batch.firstOffset + BigInt(batch.lastOffsetDelta) + 1n, from);
        const records = committedBatches(batches, abortedTransactions).flatMap((batch) => recordsOf(batch, partition));
        return { partition, records: records.filter(({ offset }) => offset >= from), next, end: lastStableOffset };
      }),
    );
  }

  async #ask<T>(request: Promise<T>): Promise<T> {
    try {
      return await request;
    } catch (error) {
      this.signal.throwIfAborted();
      throw translate(error, this.address);
    }
  }
}

function byPartition(offsets: ReadonlyMap<string, readonly bigint[]>): Map<string, bigint> {
  return new Map(
    [...offsets].flatMap(([topic, list]) => list.map((offset, number) => [`${topic}/${number}`, offset] as const)),
  );
}

/** An undone transaction runs from its first offset to its producer's next marker. */
function committedBatches(
  batches: readonly RecordsBatch[],
  aborted: readonly fetchV12.FetchResponsePartitionAbortedTransaction[],
): RecordsBatch[] {
  let open = aborted;
  return batches.filter(({ attributes, producerId, firstOffset }) => {
    const undone = open.find((own) => own.producerId === producerId && own.firstOffset <= firstOffset);
    if (attributes & CONTROL) open = open.filter((own) => own !== undone);
    return !(attributes & CONTROL) && !(attributes & TRANSACTIONAL && undone);
  });
}

function recordsOf(
  { attributes, firstOffset, firstTimestamp, maxTimestamp, records }: RecordsBatch,
  partition: Partition,
): KafkaRecord[] {
  return records.map(({ offsetDelta, timestampDelta, key, value }) => ({
    partition,
    offset: firstOffset + BigInt(offsetDelta),
    timestamp: Number(attributes & LOG_APPEND_TIME ? maxTimestamp : firstTimestamp + timestampDelta),
    key,
    value,
  }));
}

export class UnknownTopicError extends WorldError {}

/** The client wraps the cause in several layers. */
function translate(error: unknown, address: string): Error {
  const causes = [error] as { errors?: unknown[]; cause?: unknown; apiId?: string; code?: string }[];
  for (const { errors = [], cause } of causes)
    causes.push(
      ...([...errors, cause].filter((inner) => typeof inner === 'object' && inner !== null) as typeof causes),
    );
  const codes = causes.map((cause) => `${cause.apiId} ${cause.code} ${messageOf(cause)}`).join(' ');
  const message = `Kafka at ${address}: ${messageOf(causes.at(-1)).replace(/\.$/, '')}.`;
  if (codes.includes('OFFSET_OUT_OF_RANGE')) return new RebuildNeeded('the topic no longer holds the position');
  if (/UNKNOWN_TOPIC_OR|Unknown topic/.test(codes))
    return new UnknownTopicError(`${message} Create the topic, or correct its name.`);
  if (/AUTHENTICATION|AUTHORIZATION|SASL_MECHANISM/.test(codes))
    return new WorldError(`${message} Check the account and its rights.`);
  if (/CERT|SELF_SIGNED|UNABLE_TO_VERIFY/.test(codes))
    return new WorldError(`${message} Check the trusted certificates and the host's name.`);
  return new TransientError(message);
}
