// Sends each request to the broker that it concerns. It reads by offset and joins no group: the sink holds the offsets.
import { present, TransientError, WorldError } from '../../support/errors.ts';
import { type Address, nameOf } from './address.ts';
import { Broker, type Security } from './broker.ts';
import { translate } from './errors.ts';
import { type BatchRecord, committedRecords } from './record-batches.ts';
import * as requests from './requests.ts';

export interface ClusterSettings extends Security {
  readonly brokers: readonly Address[];
  readonly groupId: string | undefined;
}

export interface Partition extends requests.TopicPartition {
  /** `topic/number`. */
  readonly name: string;
  /** Empty where the brokers give topics no ids. */
  readonly topicId: string;
  readonly leader: Address | undefined;
}

export interface KafkaRecord extends BatchRecord {
  readonly partition: Partition;
}

export interface Fetched {
  readonly partition: Partition;
  readonly records: KafkaRecord[];
  readonly next: bigint;
  readonly end: bigint;
}

const [EARLIEST, LATEST] = [-2n, -1n];
const METADATA_MAX_AGE_MS = 5000;

export class Cluster {
  readonly #brokers = new Map<string, Broker>();
  #known: { readonly partitions: readonly Partition[]; readonly at: number } | undefined;

  constructor(
    private readonly settings: ClusterSettings,
    private readonly topics: readonly string[],
    private readonly signal: AbortSignal,
  ) {}

  /** In the order of the topics, and then of their numbers. */
  async partitions(): Promise<readonly Partition[]> {
    if (this.#known && Date.now() - this.#known.at < METADATA_MAX_AGE_MS) return this.#known.partitions;
    const { brokers, partitions } = await this.#askAny(requests.metadata(this.topics));
    const sorted = partitions
      .map((own) => ({ ...own, name: `${own.topic}/${own.number}`, leader: brokers.get(own.leader) }))
      .sort((a, b) => this.topics.indexOf(a.topic) - this.topics.indexOf(b.topic) || a.number - b.number);
    this.#known = { partitions: sorted, at: Date.now() };
    return sorted;
  }

  /** By partition: the first offset at or after a time, or -1 where there is none. */
  async offsetsAt(time: number | 'earliest' | 'latest'): Promise<Map<string, bigint>> {
    const code = time === 'earliest' ? EARLIEST : time === 'latest' ? LATEST : BigInt(time);
    return byName(await this.#askLeaders(await this.partitions(), (own) => requests.listOffsets(own, code)));
  }

  /** -1 where the group has none. */
  async committedOffsets(): Promise<Map<string, bigint>> {
    const group = present(this.settings.groupId);
    const coordinator = await this.#askAny(requests.findCoordinator(group));
    return byName(await this.#ask(coordinator, requests.offsetFetch(group, await this.partitions())));
  }

  /** The committed records from each offset on. It waits a moment where there are none. */
  async fetch(wanted: readonly (readonly [Partition, bigint])[]): Promise<Fetched[]> {
    const replies = await this.#askLeaders(
      wanted.map(([partition, from]) => ({ ...partition, from })),
      requests.fetch,
    );
    return replies.map(([partition, reply]) => {
      const { records, next } = committedRecords(reply, partition.from, partition.name);
      return {
        partition,
        records: records.map((record) => ({ ...record, partition })),
        next,
        end: reply.lastStableOffset,
      };
    });
  }

  async #askLeaders<P extends Partition, T>(
    partitions: readonly P[],
    requestFor: (led: P[]) => requests.Request<T[]>,
  ): Promise<T[]> {
    const replies = [...new Set(partitions.map(({ leader }) => leader))].map(async (leader) => {
      const led = partitions.filter((partition) => partition.leader === leader);
      if (!leader) throw new TransientError(`Kafka: the partition ${led[0]?.name} has no leader.`);
      return this.#ask(leader, requestFor(led));
    });
    return (await Promise.all(replies)).flat();
  }

  /** Tries the addresses that the job gives in turn, those with a connection first. */
  async #askAny<T>(request: requests.Request<T>): Promise<T> {
    const isOpen = (address: Address): number => Number(this.#brokers.get(nameOf(address))?.isUsable ?? false);
    let failure: unknown;
    for (const address of this.settings.brokers.toSorted((a, b) => isOpen(b) - isOpen(a))) {
      try {
        return await this.#ask(address, request);
      } catch (error) {
        if (!(error instanceof TransientError)) throw error;
        failure = error;
      }
    }
    throw failure;
  }

  async #ask<T>(address: Address, request: requests.Request<T>): Promise<T> {
    const name = nameOf(address);
    try {
      let broker = this.#brokers.get(name);
      if (!broker?.isUsable) {
        broker?.close();
        this.#brokers.set(name, (broker = await Broker.connect(address, this.settings, this.signal)));
      }
      return await broker.ask(request);
    } catch (error) {
      this.signal.throwIfAborted();
      throw error instanceof WorldError ? error : translate(error, name);
    }
  }
}

function byName(offsets: readonly (readonly [Partition, bigint])[]): Map<string, bigint> {
  return new Map(offsets.map(([{ name }, offset]) => [name, offset]));
}
