import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { BINFOLD, Child } from '../../scripts/lib/child.ts';

/** Runs binfold to its end in a fresh folder that holds `files`. */
export async function runWith(files, args, env = {}) {
  const cwd = mkdtempSync(join(tmpdir(), 'binfold-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), content);
  }
  const child = new Child([...BINFOLD, ...args], { cwd, env });
  const code = await child.exitCode;
  rmSync(cwd, { recursive: true });
  return { code, output: child.output, stdout: child.stdout };
}
