import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached, onPath } from './mysql-install.ts';

/** Fetches the jars that a pom.xml depends on, once, and returns them as a class path. */
export async function classPathOf(pom: string): Promise<string> {
  if (!onPath('mvn') || !onPath('java'))
    throw new Error('This needs Java 17 and Maven. Install them, and put java and mvn on PATH.');
  const folder = await cached(
    `jars-${createHash('sha1').update(readFileSync(pom)).digest('hex').slice(0, 12)}`,
    (target) => {
      mkdirSync(target);
      execFileSync('mvn', ['-q', '-B', '-f', pom, 'dependency:copy-dependencies', `-DoutputDirectory=${target}`], {
        stdio: ['ignore', 2, 2],
      });
    },
  );
  return join(folder, '*');
}
