// Records what a release stores for one of the jobs in jobs/, which every later release has to resume.
// Usage: tsx test/releases/record.ts COMMIT JOB PATH/TO/ITS/dist/cli/main.js [SECONDS]
// With SECONDS, the release is stopped that long after its load began.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { startMySql } from '../../scripts/lib/mysql-server.ts';
import { Sandbox } from '../../scripts/lib/sandbox.ts';
import { eventually } from '../../scripts/lib/wait.ts';
import { startBroker } from '../support/kafka/broker.ts';
import { Recording, RELEASE_SERVER } from '../support/release.ts';

const [release, job, program, seconds] = process.argv.slice(2);
const recording = new Recording(release, job);
const server = await startMySql(RELEASE_SERVER);
const sandbox = await Sandbox.create(server);
const broker = recording.topics && (await startBroker());
for (const [topic, records] of Object.entries(recording.topics ?? {})) {
  await broker.admin.createTopics({ topics: [topic], partitions: 1, replicas: 1 });
  await broker.producer().send({ messages: records.map((record) => ({ topic, value: JSON.stringify(record) })) });
}
const args = await recording.prepare(sandbox, broker?.plain);
await sandbox.admin.run(recording.text('setup.sql'));
const command = (name, ...flags) => sandbox.spawn([process.execPath, program, name, 'job.sql', ...args, ...flags]);
for (const version of recording.versions) {
  sandbox.write('job.sql', recording.text(version).replaceAll('BROKER', broker?.plain));
  // Only a daemon that stays makes binfold_requests.
  const daemon = command('run');
  if (seconds) await eventually(() => assert.match(daemon.output, /Loading/)).then(() => sleep(1000 * Number(seconds)));
  else assert.equal(await command('wait', '--timeout', '300').exitCode, 0, daemon.output);
  await daemon.stop();
  console.log(daemon.output);
}
await recording.save(sandbox);
await sandbox.close();
await server.stop();
await broker?.stop();
