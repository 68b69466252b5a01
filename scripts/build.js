// Bundles src into dist. A few large files start a third of a second sooner than hundreds of small ones.
import { rmSync } from 'node:fs';
import { build } from 'esbuild';

rmSync('dist/chunks', { recursive: true, force: true });
await build({
  entryPoints: ['src/index.ts', 'src/testing.ts', 'src/cli/main.ts', 'src/cli/worker.ts', 'src/flink/guest.ts'],
  outdir: 'dist',
  // As deep as the folders in src, so that paths from import.meta.url lead to the same places.
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  target: 'node20',
  logLevel: 'warning',
});
