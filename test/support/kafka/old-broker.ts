// A real broker of Kafka 2.2 on loopback. The client library cannot speak to it, so its own tools do.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Child, ROOT } from '../../../scripts/lib/child.ts';
import { classPathOf } from '../../../scripts/lib/maven.ts';
import { freePort } from '../../../scripts/lib/mysql-server.ts';
import { eventually, Hopeless } from '../../../scripts/lib/wait.ts';
import { ACCOUNT } from './broker.ts';

export async function startOldBroker() {
  const cwd = mkdtempSync(join(tmpdir(), 'binfold-kafka-'));
  const classPath = await classPathOf(join(ROOT, 'test/support/kafka/old-pom.xml'));
  const java = (...args) =>
    new Child(
      [
        'java',
        '-Xmx256m',
        '-XX:TieredStopAtLevel=1',
        '-Dzookeeper.admin.enableServer=false',
        '-cp',
        classPath,
        ...args,
      ],
      { cwd },
    );
  const [keeper, plain, withLogin] = [await freePort(), await freePort(), await freePort()].map(
    (port) => `127.0.0.1:${port}`,
  );
  writeFileSync(
    join(cwd, 'keeper'),
    `dataDir=keeper-data\nclientPortAddress=127.0.0.1\nclientPort=${keeper.split(':')[1]}`,
  );
  writeFileSync(
    join(cwd, 'broker'),
    `zookeeper.connect=${keeper}
    zookeeper.session.timeout.ms=60000
    listeners=PLAINTEXT://${plain},SASL_PLAINTEXT://${withLogin}
    log.dirs=data
    log.cleaner.enable=false
    offsets.topic.replication.factor=1
    offsets.topic.num.partitions=1
    group.initial.rebalance.delay.ms=0
    connections.max.reauth.ms=1500
    sasl.enabled.mechanisms=PLAIN
    listener.name.sasl_plaintext.plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required user_${ACCOUNT.username}="${ACCOUNT.password}";`,
  );
  const servers = [java('kafka.Kafka', 'broker'), java('org.apache.zookeeper.server.ZooKeeperServerMain', './keeper')];
  const topics = (...args) => java('kafka.admin.TopicCommand', '--bootstrap-server', plain, ...args).succeeded();
  await eventually(() => {
    const dead = servers.find(({ isRunning }) => !isRunning);
    return dead ? Promise.reject(new Hopeless(dead.output)) : topics('--list');
  }, 120_000);
  return {
    plain,
    withLogin,
    topics,
    /** The first record makes the topic.  */
    async send(topic, records, ...args) {
      const producer = java(
        'kafka.tools.ConsoleProducer',
        '--broker-list',
        plain,
        '--topic',
        topic,
        '--message-send-max-retries',
        '50',
        '--producer-property',
        'max.in.flight.requests.per.connection=1',
        '--max-partition-memory-bytes',
        '500000',
        ...args,
      );
      producer.process.stdin.end(records.map((record) => `${JSON.stringify(record)}\n`).join(''));
      await producer.succeeded();
    },
    /** Leaves the group's offset after `count` records. */
    consume: (topic, group, count) =>
      java(
        'kafka.tools.ConsoleConsumer',
        '--bootstrap-server',
        plain,
        '--topic',
        topic,
        '--group',
        group,
        '--from-beginning',
        '--max-messages',
        String(count),
      ).succeeded(),
    async stop() {
      for (const server of servers) await server.stop('SIGKILL');
      rmSync(cwd, { recursive: true });
    },
  };
}
