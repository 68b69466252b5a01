const MAX_ENTRIES = 500;

/** Remembers what was made of recent texts, such as compiled patterns. */
export function memoized<T>(make: (text: string) => T): (text: string) => T {
  const made = new Map<string, T>();
  return (text) => {
    const known = made.get(text);
    if (known !== undefined) return known;
    if (made.size >= MAX_ENTRIES) made.clear();
    const value = make(text);
    made.set(text, value);
    return value;
  };
}

/** Gives what the map has under the key, which `make` makes the first time. */
export function remembered<K, V>(map: Map<K, V>, key: K, make: () => V): V {
  const value = map.get(key) ?? make();
  map.set(key, value);
  return value;
}
