const MAX_ENTRIES = 500;

/** Remembers what was made of recent keys, such as the patterns that were compiled from texts. */
export function memoized<T, K = string>(make: (key: K) => T): (key: K) => T {
  const made = new Map<K, T>();
  return (key) => {
    const known = made.get(key);
    if (known !== undefined) return known;
    if (made.size >= MAX_ENTRIES) made.clear();
    const value = make(key);
    made.set(key, value);
    return value;
  };
}

/** Gives what the map has under the key, which `make` makes the first time. */
export function remembered<K, V>(
  map: Pick<Map<K, V>, 'get'> & { set(key: K, value: V): unknown },
  key: K,
  make: () => V,
): V {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = make()));
  return value;
}
