// Tells whether a daemon runs the job that someone else's file describes.

export interface SinkVersion {
  readonly name: string;
  /** These digests cover what decides the sink's answer. One side may not know them all, such as a function's code. */
  readonly aspects: Readonly<Record<string, string | undefined>>;
}

export type JobVersion = readonly SinkVersion[];

const FORMAT = 1;

export function encodeVersion(sinks: JobVersion): string {
  return JSON.stringify({ format: FORMAT, sinks });
}

/** Returns undefined for the answer of a release that has no versions, or another format of them. */
export function decodeVersion(answer: string): JobVersion | undefined {
  if (!answer.startsWith('{')) return undefined;
  const { format, sinks } = JSON.parse(answer) as { format: number; sinks: JobVersion };
  return format === FORMAT ? sinks : undefined;
}

/** Returns the names of the sinks that only one side has, or that the two define differently. */
export function differingSinks(wanted: JobVersion, running: JobVersion): string[] {
  const names = new Set([...wanted, ...running].map(({ name }) => name));
  const aspectsOf = (version: JobVersion, name: string): SinkVersion['aspects'] =>
    version.find((sink) => sink.name === name)?.aspects ?? {};
  return [...names].filter((name) => !agree(aspectsOf(wanted, name), aspectsOf(running, name)));
}

function agree(a: SinkVersion['aspects'], b: SinkVersion['aspects']): boolean {
  const shared = Object.keys(a).filter((aspect) => a[aspect] !== undefined && b[aspect] !== undefined);
  return shared.length > 0 && shared.every((aspect) => a[aspect] === b[aspect]);
}
