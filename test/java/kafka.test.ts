import { readFileSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { ROOT } from '../../scripts/lib/child.ts';
import { ACCOUNT, startBroker } from '../support/kafka/broker.ts';
import { kafkaTable, totalsOf } from '../support/kafka/jobs.ts';
import { mysqlTable, useServer } from '../support/rig.ts';

const createRig = useServer({});
let [broker, producer, topics] = [undefined, undefined, 0];

beforeAll(async () => {
  broker = await startBroker();
  producer = broker.producer({ idempotent: true });
}, 900_000);
afterAll(() => broker.stop());

async function newTopic(partitions = 1) {
  const topic = `topic${++topics}`;
  await broker.admin.createTopics({ topics: [topic], partitions, replicas: 1 });
  const messages = (values, partition = 0) => ({
    messages: values.map((value) => ({
      topic,
      partition,
      value: typeof value === 'string' ? value : JSON.stringify(value),
    })),
  });
  return { topic, messages, send: (values, partition?) => producer.send(messages(values, partition)) };
}

function totals(topic, expected, options = {}, columns = 'n INT') {
  return createRig(totalsOf(kafkaTable(broker.plain, topic, columns, options), expected));
}

test('every record counts once through a loop of kill -9, and windows fire once', async () => {
  const { topic, send } = await newTopic(2);
  const windows = {
    TUMBLE: "INTERVAL '10' SECOND",
    HOP: "INTERVAL '5' SECOND, INTERVAL '10' SECOND",
    CUMULATE: "INTERVAL '5' SECOND, INTERVAL '10' SECOND",
    SESSION: "INTERVAL '2' SECOND",
  };
  const rig = await createRig({
    setup: 'CREATE TABLE totals (c bigint); CREATE TABLE windows (kind varchar(9), c bigint)',
    job: `SET 'table.local-time-zone' = 'UTC'; ${kafkaTable(broker.plain, topic, 'n INT, ts AS TO_TIMESTAMP_LTZ(n, 0), WATERMARK FOR ts AS ts', {})}${mysqlTable('totals', 'c BIGINT')}${mysqlTable('windows', 'kind STRING, c BIGINT')}
      INSERT INTO totals SELECT COUNT(*) FROM events;
      ${Object.entries(windows)
        .map(
          ([kind, sizes]) =>
            `INSERT INTO windows SELECT '${kind}', COUNT(*) FROM TABLE(${kind}(TABLE events, DESCRIPTOR(ts), ${sizes})) GROUP BY window_start, window_end;`,
        )
        .join('')}`,
    actual: "SELECT 'all', 1, c FROM totals UNION ALL SELECT kind, COUNT(*), SUM(c) FROM windows GROUP BY kind",
    expected: "SELECT 'all', 1, 0",
  });
  await rig.started();
  // Each partition has three records at the start of every ten seconds.
  const sendTen = (ten) =>
    Promise.all(
      [0, 1].map((partition) =>
        send(
          [0, 1, 2].map((n) => ({ n: ten * 10 + n })),
          partition,
        ),
      ),
    );
  let tens = 0;
  for (let round = 0; round < 4; round++) {
    const writer = rig.keepWriting(() => sendTen(tens++));
    await rig.until(() => expect(writer.count).toBeGreaterThan(20 + 7 * round));
    await rig.daemon.stop('SIGKILL');
    rig.start();
    await rig.logged(/Following changes/);
    await writer.stop();
    const closed = tens - 1;
    const rows = {
      all: [1, 6 * tens],
      TUMBLE: [closed, 6 * closed],
      HOP: [2 * closed, 12 * closed],
      CUMULATE: [2 * closed, 12 * closed],
      SESSION: [closed, 6 * closed],
    };
    rig.scenario.expected = Object.entries(rows)
      .map(([kind, figures]) => `SELECT '${kind}', ${figures.join()}`)
      .join(' UNION ALL ');
    await rig.exact();
    expect(rig.rebuilds).toEqual([]);
  }
});

test('records that a new leader lacks leave the sink, wherever the state stands, and a clean election costs nothing', async () => {
  const [lossy, clean] = [await newTopic(), await newTopic()];
  const segment = broker.path(`data/${lossy.topic}-0/00000000000000000000.log`);
  await Promise.all([lossy, clean].map(({ send }) => send([{ n: 1 }])));
  const survivingBytes = statSync(segment).size;
  const rigs = [];
  for (const { topic } of [lossy, lossy, clean]) rigs.push(await totals(topic, '1, 1'));
  const [early, late, untouched] = rigs;
  // This state is saved before the lost record, and its sink then gets that record.
  await early.exits(0, 'run', 'job.sql', '--once');
  await Promise.all([lossy, clean].map(({ send }) => send([{ n: 10 }])));
  for (const rig of rigs) rig.scenario.expected = 'SELECT 2, 11';
  await Promise.all(rigs.map((rig) => rig.started()));
  await Promise.all([early.daemon.stop('SIGKILL'), late.daemon.stop(), untouched.daemon.stop()]);

  await broker.crash(() => truncateSync(segment, survivingBytes));
  const writer = broker.producer();
  for (const { messages } of [lossy, clean]) await writer.send(messages([{ n: 200 }, { n: 3000 }]));
  for (const rig of rigs) rig.scenario.expected = rig === untouched ? 'SELECT 4, 3211' : 'SELECT 3, 3201';
  await Promise.all(rigs.map((rig) => rig.started()));
  const lacking = [expect.stringMatching(/new leader of a partition lacks records/)];
  expect(rigs.map((rig) => rig.rebuilds)).toEqual([lacking, lacking, []]);
});

test('an undone transaction is left out, even one larger than a reply', async () => {
  const { topic, messages } = await newTopic();
  const transactional = broker.producer({ idempotent: true, transactionalId: topic });
  for (const [n, end] of [
    [1, 'commit'],
    [100, 'abort'],
    [200, 'abort'],
    [2, 'commit'],
  ]) {
    const transaction = await transactional.beginTransaction();
    for (let part = 0; part < 4; part++)
      await transaction.send(messages([{ n, padding: 'x'.repeat(end === 'abort' ? 300_000 : 1) }]));
    await transaction[end]();
  }
  await (await totals(topic, '8, 12')).started();
});

test.each([
  ['csv', ['1', '"2"\r\n'], '2, 3'],
  [
    'debezium-json',
    [
      { op: 'c', after: { n: 1 } },
      { op: 'c', after: { n: 2 } },
      { op: 'u', before: { n: 1 }, after: { n: 5 } },
      { op: 'd', before: { n: 2 } },
    ],
    '1, 5',
  ],
  [
    'canal-json',
    [
      { type: 'INSERT', data: [{ n: '1' }, { n: '2' }] },
      { type: 'UPDATE', data: [{ n: '5' }], old: [{ n: '1' }] },
      { type: 'DELETE', data: [{ n: '2' }] },
    ],
    '1, 5',
  ],
])('%s', async (format, records, expected) => {
  const { topic, send } = await newTopic();
  await send(records);
  await (await totals(topic, expected, { format })).started();
});

test("a tombstone deletes its key, where compaction has taken Debezium's delete", async () => {
  const { topic } = await newTopic();
  const record = (id, value?) => ({
    topic,
    key: JSON.stringify({ schema: {}, payload: { id } }),
    value: JSON.stringify(value),
  });
  await producer.send({ messages: [1, 2, 4].map((id) => record(id, { op: 'c', after: { id, n: id } })) });
  const columns = "id INT PRIMARY KEY, n INT NOT NULL, place BIGINT METADATA FROM 'offset'";
  const rig = await (await totals(topic, '3, 7', { format: 'debezium-json' }, columns)).started();
  await producer.send({ messages: [record(1, { op: 'd', before: { id: 1, n: 1 } }), record(1), record(2)] });
  rig.scenario.expected = 'SELECT 1, 4';
  await rig.exact();
});

test("a record's metadata", async () => {
  const { topic } = await newTopic();
  await producer.send({ messages: [{ topic, value: '{}', headers: { trace: 'abc' } }] });
  const columns =
    "headers MAP<STRING, BYTES> METADATA, kind STRING METADATA FROM 'timestamp-type', epoch INT METADATA FROM 'leader-epoch'";
  const rig = await createRig({
    setup: 'CREATE TABLE seen (trace text, kind text, epoch int)',
    job: `${kafkaTable(broker.plain, topic, `n INT, ${columns}`)}${mysqlTable('seen', 'trace STRING, kind STRING, epoch INT')}
      INSERT INTO seen SELECT DECODE(headers['trace'], 'UTF-8'), kind, epoch FROM events`,
    actual: 'SELECT * FROM seen',
    expected: "SELECT 'abc', 'CreateTime', 0",
  });
  await rig.started();
});

test('start modes', async () => {
  const { topic, send, messages } = await newTopic();
  const now = Date.now();
  await producer.send({
    messages: messages([{ n: 1 }, { n: 2 }, { n: 4 }]).messages.map((message, i) => ({
      ...message,
      timestamp: BigInt(now + i),
    })),
  });
  const mode = 'scan.startup.mode';
  await (
    await totals(topic, '2, 6', { [mode]: 'specific-offsets', 'scan.startup.specific-offsets': 'partition:0,offset:1' })
  ).started();
  await (await totals(topic, '1, 4', { [mode]: 'timestamp', 'scan.startup.timestamp-millis': now + 2 })).started();
  await (
    await totals(topic, '3, 7', { 'properties.group.id': 'new', 'properties.auto.offset.reset': 'earliest' })
  ).started();

  const rig = await (await totals(topic, '0, NULL', { [mode]: 'latest-offset' })).started();
  await send([{ n: 8 }]);
  rig.scenario.expected = 'SELECT 1, 8';
  await rig.exact();
  await rig.daemon.stop();
  expect(await rig.exits(1, 'run', 'job.sql', '--state-dir', 'empty')).toMatch(/would be lost. Run with --rebuild/);
  await rig.assertExact();
});

test('status gives the offsets, and the age of the oldest record that waits', async () => {
  const { topic, send, messages } = await newTopic();
  await send([{ n: 1 }, { n: 2 }]);
  const rig = await (await totals(topic, '2, 3', { 'scan.startup.mode': 'earliest-offset' })).started();
  const standing = async (code) => JSON.parse(await rig.exits(code, 'status', 'job.sql', '--json')).sinks[0].sources[0];
  expect(await standing(0)).toMatchObject({ position: expect.stringMatching(/0:2$/), lagSeconds: 0 });
  await rig.daemon.stop();
  const [waiting] = messages([{ n: 4 }]).messages;
  await producer.send({ messages: [{ ...waiting, timestamp: BigInt(Date.now() - 3_600_000) }] });
  expect(Math.floor((await standing(1)).lagSeconds / 3600)).toBe(1);
});

test('a bad record stops the job with its place, or is skipped and counted', async () => {
  const { topic, send } = await newTopic();
  await send([{ n: 1 }, '{"n":', { n: 2 }]);
  expect(await (await totals(topic, '')).exits(1, 'run', 'job.sql', '--once')).toMatch(/offset 1 of partition 0/);
  const rig = await totals(topic, '2, 3', { 'json.ignore-parse-errors': true });
  expect(await rig.exits(0, 'run', 'job.sql', '--once')).toMatch(/"skippedRecords":1/);
  await rig.assertExact();
});

test('a client certificate', async () => {
  const { topic, send } = await newTopic();
  await send([{ n: 1 }]);
  const rig = await totals(topic, '1, 1', {
    'properties.bootstrap.servers': broker.mutual,
    'properties.security.protocol': 'SSL',
    'properties.ssl.truststore.location': broker.path('ca.crt'),
    'properties.ssl.keystore.location': broker.path('client.pem'),
  });
  await rig.started();
});

test.each(['PLAIN', 'SCRAM-SHA-512'])(
  'TLS and %s, with a wrong authority and a wrong password refused',
  async (mechanism) => {
    const { topic, send } = await newTopic();
    await send([{ n: 1 }]);
    const secured = (authority, password) =>
      totals(topic, '1, 1', {
        'properties.bootstrap.servers': broker.secure,
        'properties.security.protocol': 'SASL_SSL',
        'properties.sasl.mechanism': mechanism,
        'properties.ssl.truststore.location': broker.path(authority),
        'properties.sasl.jaas.config': `PlainLoginModule required username="${ACCOUNT.username}" password="${password}";`,
      });
    await (await secured('ca.crt', ACCOUNT.password)).started();
    expect(await (await secured('stranger.crt', ACCOUNT.password)).exits(1, 'run', 'job.sql')).toMatch(
      /Check the trusted certificates/,
    );
    expect(await (await secured('ca.crt', 'wrong')).exits(1, 'run', 'job.sql')).toMatch(/Check the account/);
  },
);

test('an older job counts an sls table into an rds table without a key', async () => {
  const { topic, send } = await newTopic();
  await send([{ a: '1', b: '2' }, { a: '3' }, { b: '4' }]);
  const rig = await createRig({
    setup: 'CREATE TABLE counts (len1 bigint, len2 bigint)',
    job: `CREATE FUNCTION countUdaf AS 'com.example.CountUdaf';
      create table sls_stream (a int, b bigint) with (type = 'sls', endPoint = '${broker.secure}', accessKeyId = 'id', accessKeySecret = 'secret',
        startTime = '2017-07-04 00:00:00', project = 'project', logStore = '${topic}', consumerGroup = 'g', 'ssl-ca' = '${broker.path('ca.crt')}');
      create table rds_output (len1 bigint, len2 bigint) with (type = 'rds', url = 'jdbc:mysql://\${MYSQL_HOST}:\${MYSQL_PORT}/\${MYSQL_DATABASE}',
        tableName = 'counts', userName = '\${MYSQL_USER}', password = '\${MYSQL_PW}');
      insert into rds_output select count(a), countUdaf(a) from sls_stream`,
    actual: 'SELECT * FROM counts',
    expected: 'SELECT 2, 2',
  });
  rig.sandbox.write('functions.ts', readFileSync(join(ROOT, 'examples/count/functions.ts')));
  await rig.started('--functions', 'functions.ts');
  await send([{ a: '5' }]);
  rig.scenario.expected = 'SELECT 3, 3';
  await rig.exact();
});

test('on Flink, a topic gives the same totals', async () => {
  const { topic, send } = await newTopic(2);
  await send([{ n: 1 }, { n: 2 }]);
  const rig = await createRig({
    setup: 'CREATE TABLE totals (id int PRIMARY KEY, c bigint, s int)',
    job: `${kafkaTable(broker.plain, topic, 'n INT', {})}${mysqlTable('totals', 'id INT PRIMARY KEY, c BIGINT, s INT')}
      INSERT INTO totals SELECT 1, COUNT(*), SUM(n) FROM events`,
    actual: 'SELECT c, s FROM totals',
    expected: 'SELECT 2, 3',
  });
  rig.daemon = rig.sandbox.binfold('flink', 'job.sql', '--local');
  await rig.until(() => rig.assertExact(), 150_000);
  await send([{ n: 4 }], 1);
  rig.scenario.expected = 'SELECT 3, 7';
  await rig.exact();
}, 600_000);
