// Records what a release stores for a job in this folder, which every later release has to resume. Never record twice.
// Usage: tsx test/releases/record.ts COMMIT/JOB PATH/TO/ITS/dist/cli/main.js
import { startMySql } from '../../scripts/lib/mysql-server.ts';
import { Sandbox } from '../../scripts/lib/sandbox.ts';
import { startBroker } from '../support/kafka/broker.ts';
import { Recording } from '../support/release.ts';

const [name, program] = process.argv.slice(2);
const recording = new Recording(name);
const server = await startMySql({ version: '8.0', flags: ['--gtid-mode=ON', '--enforce-gtid-consistency=ON'] });
const sandbox = await Sandbox.create(server);
const broker = recording.topics && (await startBroker());
for (const [topic, records] of Object.entries(recording.topics ?? {})) {
  await broker.admin.createTopics({ topics: [topic], partitions: 1, replicas: 1 });
  await broker.producer().send({ messages: records.map((record) => ({ topic, value: JSON.stringify(record) })) });
}
const args = await recording.prepare(sandbox, broker?.plain);
await sandbox.admin.run(recording.text('setup.sql'));
const release = sandbox.spawn([process.execPath, program, 'run', 'job.sql', '--once', ...args]);
await release.exitCode;
console.log(release.output);
await recording.save(sandbox);
await sandbox.close();
await server.stop();
await broker?.stop();
