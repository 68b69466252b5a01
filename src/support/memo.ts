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
