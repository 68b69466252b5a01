import {
  appendFileSync,
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { readPieces } from './pieces.ts';

/** Staged text beyond this many characters goes to disk. */
const MOST_BUFFERED = 256 << 10;

/**
 * A sink's files, one in the folder of each partition. A table without partitions has the one folder ''. Lines are
 * staged in memory and then in a hidden file beside the real one, where no reader sees them until they are published.
 */
export class PartitionFiles {
  /** The staged text that is not in the hidden file yet, for each folder that has any staged. */
  readonly #staged = new Map<string, { text: string; hasHiddenFile: boolean }>();
  #buffered = 0;

  constructor(
    private readonly root: string,
    private readonly name: string,
    private readonly isPartitioned: boolean,
  ) {}

  stage(folder: string, line: string, copies: number): void {
    let staged = this.#staged.get(folder);
    if (!staged) this.#staged.set(folder, (staged = { text: '', hasHiddenFile: false }));
    for (let copy = 0; copy < copies; copy++) {
      staged.text += `${line}\n`;
      this.#buffered += line.length + 1;
      if (this.#buffered > MOST_BUFFERED) this.#spill();
    }
  }

  /** Publishes the staged lines at the ends of their files. */
  append(): void {
    for (const [folder, { text, hasHiddenFile }] of this.#staged) {
      mkdirSync(join(this.root, folder), { recursive: true });
      const file = openSync(this.#pathIn(folder), 'a');
      try {
        if (hasHiddenFile) for (const piece of readPieces(this.#hiddenPathIn(folder))) appendFileSync(file, piece);
        appendFileSync(file, text);
      } finally {
        closeSync(file);
      }
    }
    this.discard();
  }

  /** Publishes the staged lines in place of their files, each by one rename. The other `folders` are left with no row. */
  replace(folders: Iterable<string>): void {
    const emptied = [...folders].filter((folder) => !this.#staged.has(folder));
    this.#spill();
    for (const folder of this.#staged.keys()) renameSync(this.#hiddenPathIn(folder), this.#pathIn(folder));
    this.#staged.clear();
    for (const folder of emptied) this.#empty(folder);
  }

  /** Publishes the staged lines in place of all that this or an earlier run has written. */
  replaceAll(): void {
    this.replace(this.isPartitioned ? this.#foldersOnDisk() : ['']);
  }

  discard(): void {
    for (const [folder, { hasHiddenFile }] of this.#staged)
      if (hasHiddenFile) rmSync(this.#hiddenPathIn(folder), { force: true });
    this.#staged.clear();
    this.#buffered = 0;
  }

  #spill(): void {
    for (const [folder, staged] of this.#staged) {
      if (staged.text === '') continue;
      if (!staged.hasHiddenFile) mkdirSync(join(this.root, folder), { recursive: true });
      // A run that was killed may have left a hidden file.
      writeFileSync(this.#hiddenPathIn(folder), staged.text, { flag: staged.hasHiddenFile ? 'a' : 'w' });
      staged.text = '';
      staged.hasHiddenFile = true;
    }
    this.#buffered = 0;
  }

  #empty(folder: string): void {
    if (this.isPartitioned) {
      for (const path of [this.#pathIn(folder), this.#hiddenPathIn(folder)]) rmSync(path, { force: true });
    } else {
      mkdirSync(this.root, { recursive: true });
      writeFileSync(this.#hiddenPathIn(folder), '');
      renameSync(this.#hiddenPathIn(folder), this.#pathIn(folder));
    }
  }

  #foldersOnDisk(): string[] {
    const paths = existsSync(this.root) ? readdirSync(this.root, { recursive: true, encoding: 'utf8' }) : [];
    return paths
      .filter((path) => [this.name, `.${this.name}`].includes(basename(path)))
      .map((path) => dirname(path))
      .filter((folder) => folder.includes('='));
  }

  #pathIn(folder: string): string {
    return join(this.root, folder, this.name);
  }

  #hiddenPathIn(folder: string): string {
    return join(this.root, folder, `.${this.name}`);
  }
}
