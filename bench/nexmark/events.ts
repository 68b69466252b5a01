// The events of an auction site, as Nexmark describes them: of fifty, one is a person, three are auctions and the rest bids.
import { closeSync, openSync, writeSync } from 'node:fs';
import { Random } from '../../src/support/random.ts';

const START = Date.UTC(2025, 0, 1, 7, 58);
const [EVENTS_PER_PERSON, AUCTIONS_PER_PERSON] = [50, 3];
/** Bids and auctions refer to so many of the latest. */
const [OPEN_AUCTIONS, ACTIVE_PEOPLE] = [100, 1000];
/** Half of the bids go to the first of each hundred auctions, and three quarters come from such a person. */
const HOT_EVERY = 100;
const STATES = ['AZ', 'CA', 'ID', 'OR', 'WA', 'WY'];
const CHANNELS = ['Apple', 'Google', 'Facebook', 'Baidu'];

export const EVENT_COLUMNS = `kind INT,
  person ROW<id BIGINT, name STRING, email STRING, card STRING, city STRING, state STRING, extra STRING>,
  auction ROW<id BIGINT, item STRING, description STRING, opening BIGINT, reserve BIGINT, expires TIMESTAMP(3), seller BIGINT, category BIGINT, extra STRING>,
  bid ROW<auction BIGINT, bidder BIGINT, price BIGINT, channel STRING, url STRING, extra STRING>,
  ts TIMESTAMP(3), WATERMARK FOR ts AS ts - INTERVAL '4' SECOND`;

/** One line of JSON for each event, and one event for each millisecond. */
export function writeEvents(path: string, count: number): void {
  const [file, random] = [openSync(path, 'w'), new Random(1)];
  for (let n = 0; n < count; n++) writeSync(file, `${JSON.stringify({ ...eventOf(n, random), ts: timeOf(n) })}\n`);
  closeSync(file);
}

function timeOf(n: number): string {
  return new Date(START + n).toISOString().replace('T', ' ').slice(0, -1);
}

function eventOf(n: number, random: Random): object {
  const text = (length: number): string =>
    String.fromCharCode(...Array.from({ length }, () => 'a'.charCodeAt(0) + random.below(26)));
  const price = (): number => Math.round(100 * 10 ** (random.below(6e6) / 1e6));
  const recent = (last: number, among: number, isHot: boolean): number =>
    isHot ? last - (last % HOT_EVERY) : last - random.below(Math.min(among, last + 1));
  const [id, place] = [Math.floor(n / EVENTS_PER_PERSON), n % EVENTS_PER_PERSON];
  const somebody = (): number => recent(id, ACTIVE_PEOPLE, !random.oneIn(4));
  if (place === 0) {
    const person = { id, name: text(12), email: text(17), card: text(19), city: text(9), state: random.pick(STATES) };
    return { kind: 0, person: { ...person, extra: text(120) } };
  }
  const lastAuction = id * AUCTIONS_PER_PERSON + Math.min(place, AUCTIONS_PER_PERSON) - 1;
  if (place <= AUCTIONS_PER_PERSON) {
    const offer = { id: lastAuction, item: text(15), description: text(60), opening: price(), reserve: price() };
    const terms = { expires: timeOf(n + 1 + random.below(3000)), seller: somebody(), category: 10 + random.below(5) };
    return { kind: 1, auction: { ...offer, ...terms, extra: text(380) } };
  }
  const channel = random.oneIn(2) ? random.pick(CHANNELS) : `channel-${random.below(10_000)}`;
  const url = `https://auctions.example/${text(4)}/${text(4)}/${text(4)}/item?q=1${random.oneIn(10) ? '' : `&channel_id=${random.below(1e6)}`}`;
  const auction = recent(lastAuction, OPEN_AUCTIONS, random.oneIn(2));
  return { kind: 2, bid: { auction, bidder: somebody(), price: price(), channel, url, extra: text(70) } };
}
