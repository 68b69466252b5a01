const MILLIS: readonly [RegExp, number][] = [
  [/^(|ms|millis?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

/** Milliseconds, from Flink's notation: `500`, `30 s`, `10min`. */
export function parseDuration(text: string): number | undefined {
  const [, amount, unit = '?'] = /^\s*(\d{1,15})\s*([a-z]*)\s*$/.exec(text.toLowerCase()) ?? [];
  const size = MILLIS.find(([names]) => names.test(unit))?.[1];
  return size && Number(amount) * size;
}

/** Bytes, from `512M` or `2 GB`. A bare number counts megabytes. */
export function parseSize(text: string): number | undefined {
  const [, amount, unit = 'm'] = /^\s*(\d+(?:\.\d+)?)\s*(?:([mg])i?b?)?\s*$/.exec(text.toLowerCase()) ?? [];
  return amount === undefined ? undefined : Number(amount) * 2 ** (unit === 'g' ? 30 : 20);
}

export function formatDuration(seconds: number): string {
  if (seconds > 0 && seconds < 0.995) return `${Number((seconds * 1000).toPrecision(2))} ms`;
  if (seconds < 100) return `${Number(seconds.toPrecision(2))} s`;
  return seconds < 6000 ? `${Math.round(seconds / 60)} min` : `${Number((seconds / 3600).toFixed(1))} h`;
}

export function formatSize(bytes: number): string {
  if (bytes < 1000) return `${Math.round(bytes)} B`;
  const power = Math.min(Math.max(Math.floor(Math.log2(bytes) / 10), 1), 4);
  return `${Number((bytes / 1024 ** power).toPrecision(3))} ${' KMGT'.charAt(power)}B`;
}

export function formatCount(count: number): string {
  return count.toLocaleString('en-US', { notation: 'compact', maximumSignificantDigits: 3 });
}

export function formatRate(perSecond: number): string {
  return `${formatCount(perSecond)}/s`;
}
