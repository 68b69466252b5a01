import type { Gtid } from './events.ts';

type Interval = [first: number, last: number];

/**
 * The transactions that a server has run, in either notation: MySQL's `uuid:1-5:tag:1`, or MariaDB's
 * `domain-server-last`, which stands for all of the domain up to the last. zongji's set cannot compare two sets.
 */
export class GtidSet {
  readonly #intervals = new Map<string, Interval[]>();
  /** MariaDB only: the server that wrote each domain's last transaction. */
  readonly #lastServers = new Map<string, number>();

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

  add({ source, number, serverId }: Gtid): void {
    if (serverId !== undefined) this.#lastServers.set(source, serverId);
    const newest = this.#intervals.get(source)?.at(-1);
    if (newest?.[1] === number - 1) newest[1] = number;
    else this.#addInterval(source, [serverId === undefined ? number : 1, number]);
  }

  has({ source, number }: Gtid): boolean {
    return this.#covers(source, [number, number]);
  }

  includes(other: GtidSet): boolean {
    return [...other.#intervals].every(([source, intervals]) =>
      intervals.every((interval) => this.#covers(source, interval)),
    );
  }

  toString(): string {
    const entries = [...this.#intervals].map(([source, intervals]) => {
      const serverId = this.#lastServers.get(source);
      if (serverId !== undefined) return `${source}-${serverId}-${intervals[0]?.[1]}`;
      return [source, ...intervals.map(([first, last]) => (first === last ? first : `${first}-${last}`))].join(':');
    });
    return entries.sort().join(',');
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
