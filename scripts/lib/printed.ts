/** What Flink's print sinks hold after their changes, as sorted lines of `sink> values`. */
export function rowsPrinted(output: string): string[] {
  const copies = new Map<string, number>();
  for (const [, sink, sign, values = ''] of output.matchAll(/^([\w -]+)(?::\d+)?> ([+-])[IUD]\[(.*)\]$/gm)) {
    // Flink prints 2024-05-01T10:00 for 2024-05-01 10:00:00.
    const line = `${sink}> ${values.replace(/(?<=\d)T(\d\d:\d\d)(:\d\d)?/g, (_, time: string, seconds?: string) => ` ${time}${seconds ?? ':00'}`)}`;
    copies.set(line, (copies.get(line) ?? 0) + (sign === '+' ? 1 : -1));
  }
  return [...copies]
    .flatMap(([line, count]) => Array<string>(Math.abs(count)).fill(count < 0 ? `never added: ${line}` : line))
    .sort();
}

/** The same lines from `binfold debug --format json`. */
export function rowsOfDebug(json: string): string[] {
  const lineOf = (sink: string, row: object): string => `${sink}> ${Object.values(row).map(String).join(', ')}`;
  return Object.entries(JSON.parse(json) as Record<string, object[]>)
    .flatMap(([sink, rows]) => rows.map((row) => lineOf(sink, row)))
    .sort();
}
