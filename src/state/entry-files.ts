import { RebuildNeeded } from '../support/errors.ts';
import type { Backend } from './backend.ts';
import { Decoder } from './codec/decode.ts';
import { Encoder } from './codec/encode.ts';
import { PagedTree, type Pages, type StoredTree } from './paged-tree.ts';

const LAST_TREE_ID = '#last-tree';
const NO_TREES: readonly number[] = [];

/** Moves whole entries to and from the backend, along with the pages of the views inside them. */
export class EntryFiles {
  /** Bytes decoded since the owner last reset it. */
  bytesRead = 0;
  #trees: number[] = [];
  readonly #pageEncoder = new Encoder((tree) => tree.whole());
  readonly #encoder = new Encoder((tree) => this.#noted(tree.store(this.#pages)));

  readonly #pages: Pages = {
    newTreeId: () => {
      const id = Number(this.backend.get(LAST_TREE_ID)?.toString() ?? 0) + 1;
      this.backend.put(LAST_TREE_ID, Buffer.from(String(id)));
      return id;
    },
    read: (treeId, page) => {
      const bytes = this.backend.get(pagesOf(treeId) + String(page));
      if (!bytes) throw new RebuildNeeded('the state is damaged: a page is missing');
      return this.#decode(bytes);
    },
    write: (treeId, page, content) => {
      this.backend.put(pagesOf(treeId) + String(page), this.#pageEncoder.encode(content));
    },
    remove: (treeId, page) => {
      this.backend.remove(pagesOf(treeId) + String(page));
    },
  };

  constructor(readonly backend: Backend) {}

  /** `trees` names the views that have pages. Hand it back to `write`. */
  read(key: string): { value: unknown; trees: readonly number[] } | undefined {
    const bytes = this.backend.get(key);
    return bytes && { value: this.#decode(bytes), trees: this.#takeTrees() };
  }

  /** Undefined removes the entry. Pages of views that the entry no longer holds go too. Returns its new `trees`. */
  write(key: string, value: unknown, oldTrees: readonly number[]): readonly number[] {
    if (value === undefined) this.backend.remove(key);
    else this.backend.put(key, this.#encoder.encode(value));
    const trees = this.#takeTrees();
    for (const id of oldTrees) if (!trees.includes(id)) this.backend.removePrefix(pagesOf(id));
    return trees;
  }

  #decode(bytes: Buffer): unknown {
    this.bytesRead += bytes.length;
    return new Decoder(bytes, (stored) => PagedTree.restore(this.#noted(stored), this.#pages)).value();
  }

  #noted(stored: StoredTree): StoredTree {
    const [, , , , id] = stored;
    if (id !== 0) this.#trees.push(id);
    return stored;
  }

  #takeTrees(): readonly number[] {
    return this.#trees.length === 0 ? NO_TREES : this.#trees.splice(0);
  }
}

function pagesOf(treeId: number): string {
  return `#${treeId}/`;
}
