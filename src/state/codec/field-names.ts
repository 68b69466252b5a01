const MOST_NAMES = 127;
const LONGEST_NAME = 40;

/** The field names of a table's objects, so that each stored object needs one byte for a name. */
export class FieldNames {
  readonly #numbers: Map<string, number>;

  /** `onAdded` has to store the list together with the values that use it. */
  constructor(
    readonly list: string[],
    private readonly onAdded: (list: readonly string[]) => void,
  ) {
    this.#numbers = new Map(list.map((name, i) => [name, i]));
  }

  /** Undefined for a name that has to be spelled out, as most of an object that serves as a map are. */
  numberOf(name: string): number | undefined {
    const known = this.#numbers.get(name);
    if (known !== undefined || this.list.length === MOST_NAMES || name.length > LONGEST_NAME) return known;
    this.#numbers.set(name, this.list.push(name) - 1);
    this.onAdded(this.list);
    return this.list.length - 1;
  }
}
