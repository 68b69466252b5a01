// The files that hold what real servers said. Only `npm run record:mysql` writes them.
import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import { type CollationFacts, PAGE_SIZE } from '../../../src/functions/mysql/collation.ts';

export const VERSIONS = ['5.7', '8.0', '8.4', '9', 'mariadb'];
export const VERSIONS_WITH_VIEWS = VERSIONS.slice(1);

const FORMAT = 1;
const COMPRESSION = { [constants.BROTLI_PARAM_QUALITY]: 10, [constants.BROTLI_PARAM_LGWIN]: 24 };

type Kind = 'binlog' | 'views';

const pathOf = (kind, version) => new URL(`../../replay/recordings/${kind}-${version}.json.br`, import.meta.url);

export function writeRecording(kind: Kind, version: string, content: object): void {
  const text = JSON.stringify({ format: FORMAT, ...content });
  writeFileSync(pathOf(kind, version), brotliCompressSync(text, { params: COMPRESSION }));
}

export function readRecording(kind: Kind, version: string) {
  const recording = JSON.parse(brotliDecompressSync(readFileSync(pathOf(kind, version))).toString());
  assert.equal(recording.format, FORMAT, 'Run npm run record:mysql.');
  return recording;
}

/** `recording` is one of views. */
export function recordedCollation(recording, name: string): CollationFacts {
  const recorded = recording.collations.find((collation) => collation.name === name);
  assert(recorded, `The recording lacks ${name}. Run npm run record:mysql.`);
  const pages = new Map();
  for (const entry of recorded.characters) {
    const page = Math.floor(parseInt(entry) / PAGE_SIZE);
    pages.set(page, pages.has(page) ? `${pages.get(page)},${entry}` : entry);
  }
  return { name, pads: recorded.pads, pages };
}
