/** What `--only` asks for. Each word is a part of the benchmark, or `part:name` for one line of a part's table. */
export class Selection {
  constructor(private readonly words: readonly string[]) {}

  /** Throws for a word that would select nothing. */
  check(parts: readonly string[], linesByPart: Readonly<Record<string, readonly string[]>>): void {
    const known = parts.flatMap((part) => [part, ...(linesByPart[part] ?? []).map((name) => `${part}:${name}`)]);
    const unknown = this.words.find((word) => !known.includes(word));
    if (unknown !== undefined) throw new Error(`--only takes ${known.join(', ')}, and not '${unknown}'.`);
  }

  has(part: string): boolean {
    return this.words.some((word) => word.split(':')[0] === part);
  }

  linesOf<T>(part: string, lines: Readonly<Record<string, T>>): [string, T][] {
    return Object.entries(lines).filter(
      ([name]) => this.words.includes(part) || this.words.includes(`${part}:${name}`),
    );
  }
}
