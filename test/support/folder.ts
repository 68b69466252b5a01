import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { BINFOLD, Child } from '../../scripts/lib/child.ts';

/** Runs binfold to its end in a fresh folder that holds `files`, after the commands in `before`. */
export async function runWith(files, args, env = {}, before = []) {
  const cwd = mkdtempSync(join(tmpdir(), 'binfold-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), content);
  }
  for (const command of before) await new Child([...BINFOLD, ...command], { cwd, env }).succeeded();
  const child = new Child([...BINFOLD, ...args], { cwd, env });
  const code = await child.exitCode;
  rmSync(cwd, { recursive: true });
  return { code, output: child.output, stdout: child.stdout };
}
