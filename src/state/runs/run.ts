/** Gives entries in the order of their keys. An entry is a key, a payload that follows it, and a weight. */
export abstract class Run {
  /** With the three offsets, these are valid until the next step. */
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  keyEnd = 0;
  end = 0;
  weight = 0;

  /** Steps to the next entry, and returns false where there is none. */
  abstract next(): boolean;
}
