import { afterEach, expect, test } from '@jest/globals';
import { clockFeeds } from '../../src/connectors/clock.ts';
import { boxer } from '../../src/types/datum.ts';
import { temporal } from '../../src/types/sql-type.ts';

const YEAR = 365 * 86_400;
const table = { columns: [] };
let scope: AbortController;
afterEach(() => scope.abort());

/** Follows a clock that stands still at `clock.seconds`, from the position of its first reading. */
async function following(seconds: number) {
  scope = new AbortController();
  const clock = { seconds, opened: 0 };
  const source = async () => (clock.opened++, async () => clock.seconds);
  const [feed] = clockFeeds(source)([table]);
  const follower = await feed.follow(String(seconds), undefined, scope.signal);
  return { clock, feed, follower };
}

const boxTick = boxer(temporal('TIMESTAMP_LTZ', 0));
const secondsIn = (batch) => batch.changes.get(table).map(({ row, weight }) => [boxTick(row[0]).epochSecond, weight]);

test('a wait is not over at a time that the clock showed before it was set back', async () => {
  const { clock, feed, follower } = await following(2 * YEAR);
  clock.seconds = YEAR;
  const head = await feed.head(scope.signal);
  expect(feed.hasReached(String(2 * YEAR), head)).toBe(false);
  await follower.arrival();
  const batch = follower.poll();
  expect(secondsIn(batch)).toEqual([
    [2 * YEAR, -1],
    [YEAR, 1],
  ]);
  expect([String(2 * YEAR), batch.position].map((position) => feed.hasReached(position, head))).toEqual([false, true]);
  expect(clock.opened).toBe(1);
});

test('a wait is over once a clock that has not moved has been read again', async () => {
  const { feed, follower } = await following(YEAR);
  const arrival = follower.arrival();
  const head = await feed.head(scope.signal);
  expect(feed.hasReached(String(YEAR), head)).toBe(false);
  await arrival;
  expect(follower.poll()).toBeUndefined();
  expect(feed.hasReached(String(YEAR), head)).toBe(true);
});

test('a replay goes to an earlier time as it does to a later one', async () => {
  const { follower } = await following(YEAR);
  expect([YEAR + 5, YEAR - 5].map((limit) => secondsIn(follower.poll(String(limit)))[1])).toEqual([
    [YEAR + 5, 1],
    [YEAR - 5, 1],
  ]);
});
