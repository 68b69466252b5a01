import type { Gtid } from './events.ts';

type Interval = [first: number, last: number];
type MariaDbGtid = Required<Gtid>;

/**
 * The transactions that a server has run, in either notation. zongji's set cannot compare two sets.
 *
 * MySQL's `uuid:1-5:tag:1` lists them all. MariaDB's `domain-server-number` stands for all that its server wrote to
 * the domain up to there. Numbers of different servers say nothing of their order, so each server has an entry, and the
 * last entry of a domain is its latest transaction.
 */
export class GtidSet {
  /** These are MySQL's transactions, by source. */
  readonly #intervals = new Map<string, Interval[]>();
  /** These are MariaDB's last numbers, by domain and then by server. The server that wrote last comes last. */
  readonly #domains = new Map<string, Map<number, number>>();

  static parse(text: string): GtidSet {
    const set = new GtidSet();
    for (const entry of text.split(/[\s,]+/).filter((part) => part !== '')) {
      const [uuid = '', ...items] = entry.toLowerCase().split(':');
      const [domain = '', serverId, last] = uuid.split('-');
      if (items.length === 0) set.add({ source: domain, number: Number(last), serverId: Number(serverId) });
      let source = uuid;
      for (const item of items) {
        const [first = '', end = first] = item.split('-');
        if (/^\d/.test(item)) set.#addInterval(source, [Number(first), Number(end)]);
        else source = `${uuid}:${item}`;
      }
    }
    return set;
  }

  get isMariaDb(): boolean {
    return this.#domains.size > 0;
  }

  add({ source, number, serverId }: Gtid): void {
    if (serverId !== undefined) {
      const servers = this.#domains.get(source) ?? new Map<number, number>();
      servers.delete(serverId);
      this.#domains.set(source, servers.set(serverId, number));
      return;
    }
    const newest = this.#intervals.get(source)?.at(-1);
    if (newest?.[1] === number - 1) newest[1] = number;
    else this.#addInterval(source, [number, number]);
  }

  has({ source, number, serverId }: Gtid): boolean {
    if (serverId === undefined) return this.#covers(source, [number, number]);
    return number <= (this.#domains.get(source)?.get(serverId) ?? -1);
  }

  includes(other: GtidSet): boolean {
    // A MariaDB that was set up from a backup knows nothing of the servers that wrote only before that.
    const isExcused = ({ source, serverId }: MariaDbGtid): boolean => !this.#domains.get(source)?.has(serverId);
    return (
      [...other.#intervals].every(([source, intervals]) => intervals.every((own) => this.#covers(source, own))) &&
      other.#latest.every((gtid) => this.has(gtid)) &&
      other.#entries.every((gtid) => this.has(gtid) || isExcused(gtid))
    );
  }

  toString(): string {
    return this.#format(this.#entries);
  }

  /** Gives the GTIDs after which a server is to start streaming. MariaDB accepts only one for each domain. */
  toStreamStart(): string {
    return this.#format(this.#latest);
  }

  get #entries(): MariaDbGtid[] {
    return [...this.#domains].flatMap(([source, servers]) =>
      Array.from(servers, ([serverId, number]) => ({ source, serverId, number })),
    );
  }

  get #latest(): MariaDbGtid[] {
    return [...new Map(this.#entries.map((gtid) => [gtid.source, gtid])).values()];
  }

  #format(entries: readonly MariaDbGtid[]): string {
    const ofMySql = [...this.#intervals].map(([source, intervals]) =>
      [source, ...intervals.map(([first, last]) => (first === last ? first : `${first}-${last}`))].join(':'),
    );
    const ofMariaDb = entries
      .toSorted((a, b) => Number(a.source) - Number(b.source))
      .map(({ source, serverId, number }) => `${source}-${serverId}-${number}`);
    return [...ofMySql.sort(), ...ofMariaDb].join(',');
  }

  #covers(source: string, [first, last]: Interval): boolean {
    return this.#intervals.get(source)?.some((interval) => interval[0] <= first && last <= interval[1]) ?? false;
  }

  #addInterval(source: string, added: Interval): void {
    const merged: Interval[] = [];
    for (const interval of [...(this.#intervals.get(source) ?? []), added].sort((a, b) => a[0] - b[0])) {
      const previous = merged.at(-1);
      if (previous && interval[0] <= previous[1] + 1) previous[1] = Math.max(previous[1], interval[1]);
      else merged.push(interval);
    }
    this.#intervals.set(source, merged);
  }
}
