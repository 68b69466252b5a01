import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { BINFOLD, Child } from '../../scripts/lib/child.ts';

export function folderWith(files) {
  const folder = mkdtempSync(join(tmpdir(), 'binfold-'));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Runs binfold to its end in a fresh folder that holds `files`, after the commands in `before`. */
export async function runWith(files, args, variables = {}, before = [], meanwhile?) {
  // Node would parse these certificates at every start, which can take a tenth of a second.
  const env = { NODE_EXTRA_CA_CERTS: '', ...variables };
  const cwd = folderWith(files);
  for (const command of before) await new Child([...BINFOLD, ...command], { cwd, env }).succeeded();
  const child = new Child([...BINFOLD, ...args], { cwd, env });
  await meanwhile?.(child);
  const code = await child.exitCode;
  rmSync(cwd, { recursive: true });
  return { code, output: child.output, stdout: child.stdout };
}
