import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { Child, ROOT } from '../scripts/lib/child.ts';
import { classPathOf } from '../scripts/lib/maven.ts';

/** Fetches Flink, compiles the job, and returns the command that runs it. */
export async function flinkCommand(): Promise<string[]> {
  const folder = join(ROOT, 'bench', 'flink');
  const [jars, classes] = [await classPathOf(join(folder, 'pom.xml')), join(tmpdir(), 'binfold-peer')];
  await new Child(['javac', '-proc:none', '-cp', jars, '-d', classes, join(folder, 'Peer.java')]).succeeded();
  const opens = ['java.util', 'java.lang'].map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`);
  return ['java', '-Xmx1536m', '-XX:+UseParallelGC', ...opens, '-cp', jars + delimiter + classes, 'Peer'];
}
