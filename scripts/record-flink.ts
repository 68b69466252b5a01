// npm run record [-- NAME…]: asks real Flink for the answers to the conformance cases that have none yet.
import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join, parse } from 'node:path';
import { ROOT } from './lib/child.ts';
import { classPathOf } from './lib/maven.ts';

const cwd = join(ROOT, 'test', 'conformance');
const names =
  process.argv.length > 2 ? process.argv.slice(2) : readdirSync(join(cwd, 'cases')).map((file) => parse(file).name);
const classPath = await classPathOf(join(cwd, 'recorder', 'pom.xml'));
const settings = [
  '-Dfile.encoding=UTF-8',
  '-Duser.timezone=UTC',
  '-Duser.language=en',
  '-Duser.country=US',
  '-XX:TieredStopAtLevel=1',
];
execFileSync('java', [...settings, '-cp', classPath, 'recorder/Recorder.java', ...names], { cwd, stdio: 'inherit' });
