// Records what a release stores for a job in this folder, which every later release has to resume. Never record twice.
// Usage: tsx test/releases/record.ts COMMIT/JOB PATH/TO/ITS/dist/cli/main.js
import { startMySql } from '../../scripts/lib/mysql-server.ts';
import { Sandbox } from '../../scripts/lib/sandbox.ts';
import { Recording } from '../support/release.ts';

const [name, program] = process.argv.slice(2);
const recording = new Recording(name);
const server = await startMySql({ version: '8.0', flags: ['--gtid-mode=ON', '--enforce-gtid-consistency=ON'] });
const sandbox = await Sandbox.create(server);
const args = await recording.prepare(sandbox);
await sandbox.admin.run(recording.text('setup.sql'));
const release = sandbox.spawn([process.execPath, program, 'run', 'job.sql', '--once', ...args]);
await release.exitCode;
console.log(release.output);
await recording.save(sandbox);
await sandbox.close();
await server.stop();
