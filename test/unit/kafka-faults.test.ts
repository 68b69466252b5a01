import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { protocolErrors } from '@platformatic/kafka';
import { Cluster } from '../../src/connectors/kafka/cluster.ts';
import { BrokerError, RetriableError, translate } from '../../src/connectors/kafka/errors.ts';
import { KafkaFeed } from '../../src/connectors/kafka/feed.ts';
import { KEYS, ScriptedBroker, TOPIC } from '../support/kafka/scripted-broker.ts';

let broker;
let scope;
let settings;

beforeEach(async () => {
  broker = await new ScriptedBroker().listen();
  scope = new AbortController();
  settings = { brokers: [{ host: '127.0.0.1', port: broker.port }], groupId: 'group' };
});

afterEach(() => {
  scope.abort();
  broker.close();
});

/** Gives a function that reads what has arrived, as the texts of the records and the position after them. */
async function follow(from = '{}') {
  const reader = { readPlain: (_, bytes) => [{ row: [String(bytes)], weight: 1 }] };
  const feed = new KafkaFeed({ table: 'events', cluster: settings, topics: [TOPIC], format: { reader: () => reader } });
  const follower = await feed.follow(from, undefined, scope.signal);
  return async (limit?) => {
    await follower.arrival();
    const { changes, position } = follower.poll(limit);
    return { texts: changes.get('events').map(({ row }) => row[0]), position };
  };
}

test('every code that the protocol calls retriable is tried again', () => {
  const retriable = Object.values(protocolErrors).filter(({ canRetry }) => canRetry);
  expect(retriable.length).toBeGreaterThan(25);
  for (const { id } of retriable)
    expect(translate(new BrokerError(id, 'events/0', true), 'broker')).toBeInstanceOf(RetriableError);
});

test.each(Object.keys(KEYS))('a retriable error in the reply to %s passes unseen', async (request) => {
  broker.append(0, 'a');
  const { UNKNOWN_TOPIC_OR_PARTITION, NOT_LEADER_OR_FOLLOWER } = protocolErrors;
  broker.errors[request] = [UNKNOWN_TOPIC_OR_PARTITION.code, NOT_LEADER_OR_FOLLOWER.code];
  const cluster = new Cluster(settings, [TOPIC], scope.signal);
  expect([...(await cluster.offsetsAt('latest')), ...(await cluster.committedOffsets())]).toEqual([
    ['events/0', 1n],
    ['events/0', 0n],
  ]);
  expect((await (await follow())()).texts).toEqual(['a']);
  expect(broker.errors[request]).toEqual([]);
});

test('a batch that fails its checksum is never read, and is fetched again', async () => {
  broker.append(0, 'price 100');
  const [intact] = broker.log;
  const damaged = Buffer.from(intact.toString('latin1').replace('100', '900'), 'latin1');
  const copies = [damaged, intact];
  broker.log.slice = () => copies.splice(0, 1);
  expect((await (await follow())()).texts).toEqual(['price 100']);
});

test('a running reader goes on through a clean election, and stops at an unclean one', async () => {
  broker.append(1, 'a');
  const read = await follow();
  await read();
  broker.append(2, 'b');
  expect((await read()).texts).toEqual(['b']);
  broker.log.pop();
  broker.append(3, 'c', 'd');
  await expect(read()).rejects.toMatchObject({ cause: 'topicTruncated' });
});

test('a start notices other records at the same offsets, before its position or before that of the sink', async () => {
  broker.append(1, 'a');
  const read = await follow();
  const early = (await read()).position;
  broker.append(1, 'b');
  const late = (await read()).position;
  broker.log.pop();
  broker.append(2, 'c');
  await expect(follow(late)).rejects.toMatchObject({ cause: 'topicTruncated' });
  await expect((await follow(early))(late)).rejects.toMatchObject({ cause: 'topicTruncated' });
});

test('a position without an epoch resumes, and gets one', async () => {
  broker.append(4, 'a');
  const read = await follow(JSON.stringify({ 'events/0': { topicId: '', first: '0', next: '1' } }));
  expect(JSON.parse((await read()).position)['events/0']).toMatchObject({ next: '1', epoch: 4 });
});
