import { present } from '../support/errors.ts';
import { compareValues } from '../types/compare.ts';
import type { Value } from '../types/value.ts';

const MAX_KEYS = 256;

/** Where a tree's nodes go when they are not in memory. */
export interface Pages {
  newTreeId(): number;
  read(treeId: number, page: number): unknown;
  write(treeId: number, page: number, content: unknown): void;
  remove(treeId: number, page: number): void;
}

/** A leaf holds values. A branch holds children, loaded or as page numbers, and `keys[i]` starts child `i + 1`. */
interface TreeNode {
  readonly keys: Value[];
  readonly items: unknown[];
  /** 0 until it is first written. */
  page: number;
  dirty: boolean;
}

type StoredNode = [keys: Value[], items: unknown[]];
export type StoredTree = [...root: StoredNode, size: number, height: number, id: number, lastPage: number];

interface Paging {
  id: number;
  lastPage: number;
  freed: number[];
  pages: Pages | undefined;
}

/**
 * An ordered map as a B+ tree. The root is stored with its owner and the other nodes as pages of their own, so a small
 * tree costs no extra read, and a change to a large one reads and writes one path.
 */
export class PagedTree {
  size = 0;
  #root: TreeNode = newNode([], []);
  #height = 0;
  #paging: Paging | undefined;

  static restore([keys, items, size, height, id, lastPage]: StoredTree, pages?: Pages): PagedTree {
    const tree = new PagedTree();
    tree.size = size;
    tree.#root = newNode(keys, items);
    tree.#height = height;
    if (id !== 0) tree.#paging = { id, lastPage, freed: [], pages };
    return tree;
  }

  get(key: Value): unknown {
    let node = this.#root;
    for (let height = this.#height; height > 0; height--) node = this.#child(node, childIndex(node, key));
    const at = search(node.keys, key);
    return at < 0 ? undefined : node.items[at];
  }

  /** Replaces the value at `key` by what `change` makes of it. Undefined stands for no entry. */
  update(key: Value, change: (old: unknown) => unknown): void {
    this.#update(this.#root, this.#height, key, change);
    if (this.#root.keys.length > MAX_KEYS) {
      this.#paging ??= { id: 0, lastPage: 0, freed: [], pages: undefined };
      this.#root = newNode([], [this.#root]);
      split(this.#root, 0, this.#height++);
    } else if (this.size === 0 && this.#height > 0) {
      [this.#root, this.#height, this.#paging] = [newNode([], []), 0, undefined];
    }
  }

  /** The leaves in key order, as parallel arrays. The tree must not change meanwhile. */
  leaves(): Iterable<Pick<TreeNode, 'keys' | 'items'>> {
    return this.#height === 0 ? [this.#root] : this.#leavesBelow(this.#root, this.#height);
  }

  /** The first key at 0, the last at -1. */
  edge(side: 0 | -1): Value | undefined {
    let node = this.#root;
    for (let height = this.#height; height > 0; height--) {
      node = this.#child(node, side === 0 ? 0 : node.items.length - 1);
    }
    return node.keys.at(side);
  }

  /** The entries from `key` upwards, or those below it downwards. The tree must not change meanwhile. */
  *walk(key: Value, step: 1 | -1, node = this.#root, height = this.#height): Generator<[Value, unknown], undefined> {
    if (height > 0) {
      for (let at = childIndex(node, key); at >= 0 && at < node.items.length; at += step)
        yield* this.walk(key, step, this.#child(node, at), height - 1);
      return;
    }
    const found = search(node.keys, key);
    for (let at = (found < 0 ? ~found : found) + Math.min(step, 0); at >= 0 && at < node.keys.length; at += step)
      yield [node.keys[at] ?? null, node.items[at]];
  }

  /** Some of the keys and values, to try whether they can be stored. */
  sample(): StoredNode {
    const [leaf] = this.leaves();
    return [leaf?.keys ?? [], leaf?.items ?? []];
  }

  /** Makes it one leaf, for an owner that has no pages to give, such as another tree's page. */
  whole(): StoredTree {
    if (this.#height > 0) {
      const leaves = [...this.leaves()];
      this.#root = newNode(
        leaves.flatMap(({ keys }) => keys),
        leaves.flatMap(({ items }) => items),
      );
      [this.#height, this.#paging] = [0, undefined];
    }
    return [this.#root.keys, this.#root.items, this.size, 0, 0, 0];
  }

  /** Writes the changed pages and returns what the owner stores. */
  store(pages: Pages): StoredTree {
    const paging = this.#paging;
    if (paging) {
      paging.id ||= pages.newTreeId();
      for (const page of paging.freed.splice(0)) pages.remove(paging.id, page);
    }
    return [
      ...this.#store(this.#root, this.#height, pages),
      this.size,
      this.#height,
      paging?.id ?? 0,
      paging?.lastPage ?? 0,
    ];
  }

  #store(node: TreeNode, height: number, pages: Pages): StoredNode {
    if (height === 0) return [node.keys, node.items];
    const paging = present(this.#paging);
    const children = (node.items as (TreeNode | number)[]).map((child) => {
      if (typeof child === 'number') return child;
      child.page ||= ++paging.lastPage;
      if (child.dirty) pages.write(paging.id, child.page, this.#store(child, height - 1, pages));
      child.dirty = false;
      return child.page;
    });
    return [node.keys, children];
  }

  #update(node: TreeNode, height: number, key: Value, change: (old: unknown) => unknown): void {
    node.dirty = true;
    if (height === 0) {
      this.size += updateLeaf(node, key, change);
      return;
    }
    const at = childIndex(node, key);
    const child = this.#child(node, at);
    this.#update(child, height - 1, key, change);
    if (child.keys.length > MAX_KEYS) {
      split(node, at, height - 1);
    } else if (child.items.length === 0) {
      // Thin nodes are not merged: dropping the empty ones is enough to bound the space.
      node.items.splice(at, 1);
      node.keys.splice(Math.max(at - 1, 0), 1);
      if (child.page !== 0) this.#paging?.freed.push(child.page);
    }
  }

  *#leavesBelow(node: TreeNode, height: number): Iterable<TreeNode> {
    for (let at = 0; at < node.items.length; at++) {
      if (height === 1) yield this.#child(node, at);
      else yield* this.#leavesBelow(this.#child(node, at), height - 1);
    }
  }

  #child(parent: TreeNode, at: number): TreeNode {
    const page = parent.items[at] as TreeNode | number;
    if (typeof page !== 'number') return page;
    const { id, pages } = present(this.#paging);
    const [keys, items] = present(pages).read(id, page) as StoredNode;
    return (parent.items[at] = { keys, items, page, dirty: false });
  }
}

function newNode(keys: Value[], items: unknown[]): TreeNode {
  return { keys, items, page: 0, dirty: true };
}

/** The index of `key`, or the bitwise complement of where it would go. */
function search(keys: readonly Value[], key: Value): number {
  let low = 0;
  for (let high = keys.length; low < high;) {
    const middle = (low + high) >>> 1;
    const order = compareValues(keys[middle] ?? null, key);
    if (order === 0) return middle;
    if (order < 0) low = middle + 1;
    else high = middle;
  }
  return ~low;
}

function childIndex(branch: TreeNode, key: Value): number {
  const at = search(branch.keys, key);
  return at < 0 ? ~at : at + 1;
}

/** Returns how the number of entries changed. */
function updateLeaf({ keys, items }: TreeNode, key: Value, change: (old: unknown) => unknown): number {
  const at = search(keys, key);
  const value = change(at < 0 ? undefined : items[at]);
  if (at < 0) {
    if (value === undefined) return 0;
    insertAt(keys, ~at, key);
    insertAt(items, ~at, value);
    return 1;
  }
  if (value !== undefined) {
    items[at] = value;
    return 0;
  }
  keys.splice(at, 1);
  items.splice(at, 1);
  return -1;
}

/** `splice` without the array that it allocates for its result. */
function insertAt<T>(array: T[], at: number, item: T): void {
  for (let i = array.push(item) - 1; i > at; i--) array[i] = array[i - 1] as T;
  array[at] = item;
}

function split(parent: TreeNode, at: number, childHeight: number): void {
  const left = parent.items[at] as TreeNode;
  const middle = left.keys.length >>> 1;
  const right = newNode(left.keys.splice(middle), left.items.splice(childHeight === 0 ? middle : middle + 1));
  insertAt(parent.keys, at, (childHeight === 0 ? right.keys[0] : right.keys.shift()) ?? null);
  insertAt(parent.items, at + 1, right);
}
