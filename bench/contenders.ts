import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { BINFOLD, Child, ROOT } from '../scripts/lib/child.ts';
import { JAVA_FLAGS } from '../src/flink/launcher.ts';
import { findToolchain } from '../src/flink/toolchain.ts';
import { silentLogger } from '../src/support/logger.ts';

export interface Contender {
  readonly name: string;
  /** It reads from the database SOURCE_DATABASE, and writes to MYSQL_DATABASE. */
  readonly command: readonly string[];
}

export const BINFOLD_DAEMON: Contender = { name: 'binfold', command: [...BINFOLD, 'run', 'job.sql'] };
export const FLOOR: Contender = { name: 'floor', command: [process.execPath, join(ROOT, 'bench', 'floor.js')] };

export const JAVA = ['java', '-Xmx1536m', '-XX:+UseParallelGC', ...JAVA_FLAGS];

export const PEER_SETTINGS = Object.entries({
  'parallelism.default': '1',
  'pipeline.object-reuse': 'true',
  'execution.buffer-timeout.interval': '10 ms',
  'execution.checkpointing.interval': '3 s',
  'execution.checkpointing.dir': 'file:///proc/self/cwd/checkpoints',
  'table.exec.mini-batch.enabled': 'true',
  'table.exec.mini-batch.allow-latency': '100 ms',
  'table.exec.mini-batch.size': '50000',
  'table.exec.sink.upsert-materialize': 'NONE',
  'table.local-time-zone': 'UTC',
  // It is frozen while the others have their turn.
  'heartbeat.timeout': '1 h',
  'pekko.ask.timeout': '1 h',
  'execution.checkpointing.timeout': '1 h',
}).map((pair) => pair.join('='));

export async function flinkPeer(): Promise<Contender> {
  return { name: 'Flink', command: await flinkCommand('.', 'Peer') };
}

/** Fetches Flink, and compiles a program that takes its settings. */
export async function flinkCommand(folder: string, program: string): Promise<string[]> {
  const { lib } = await findToolchain(silentLogger, new AbortController().signal);
  const [jars, classes] = [join(lib, '*'), join(tmpdir(), 'binfold-peer')];
  const source = join(ROOT, 'bench', folder, `${program}.java`);
  await new Child(['javac', '-proc:none', '-cp', jars, '-d', classes, source]).succeeded();
  return [...JAVA, '-cp', jars + delimiter + classes, program, ...PEER_SETTINGS];
}
