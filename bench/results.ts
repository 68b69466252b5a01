// The figures of the race, and the targets that they are held against.
import type { Contender } from './contenders.ts';

interface Workload {
  readonly title: string;
  readonly unit: string;
  /** The most that binfold may take: as a multiple of the floor's figure, or outright. */
  readonly most: { readonly timesFloor: number } | { readonly outright: number };
  /** Flink's figure should be at least this many times binfold's. */
  readonly lead: number;
}

export const WORKLOADS = {
  load: { title: 'First load', unit: 's', most: { timesFloor: 1.5 }, lead: 3 },
  cpu: { title: 'Its CPU time without the start', unit: 's', most: { timesFloor: 1.7 }, lead: 3 },
  large: { title: 'Catching up, large transactions', unit: 's', most: { timesFloor: 0.5 }, lead: 3 },
  small: { title: 'Catching up, one-row transactions', unit: 's', most: { timesFloor: 0.4 }, lead: 3 },
  median: { title: 'Delay, median', unit: 'ms', most: { timesFloor: 1.63 }, lead: 10 },
  p99: { title: 'Delay, 99th percentile', unit: 'ms', most: { timesFloor: 1.67 }, lead: 10 },
  memory: { title: 'Peak memory of the load', unit: 'MB', most: { outright: 320 }, lead: 4 },
  start: { title: 'Start', unit: 's', most: { outright: 0.6 }, lead: 10 },
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;
export const WORKLOAD_NAMES = Object.keys(WORKLOADS) as WorkloadName[];

export function quantile(values: readonly number[], fraction: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length * fraction)] ?? NaN;
}

export function rounded(value: number): string {
  return Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 4 });
}

export function verdict(isMet: boolean): string {
  return isMet ? 'met' : 'missed';
}

/** A figure, and whether it stays within its target where it has one. */
export function heldTo(value: number, most: number | undefined, unit = ''): string {
  return `${rounded(value)}${unit}${most === undefined ? '' : `, ${verdict(value <= most)} (${most}${unit})`}`;
}

export function markdownTable([header = [], ...rows]: readonly (readonly string[])[]): string {
  const widths = header.map((_, i) => Math.max(...[header, ...rows].map((row) => row[i]?.length ?? 0)));
  return [header, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((row) => `| ${row.map((cell, i) => cell.padEnd(widths[i] ?? 0)).join(' | ')} |`)
    .join('\n');
}

export class Results {
  readonly #samples = new Map<string, number[]>();

  constructor(readonly names: readonly string[]) {}

  add(workload: WorkloadName, { name }: Contender, value: number): void {
    this.#samples.set(`${workload} ${name}`, [...this.#samplesOf(workload, name), value]);
    console.error(`${WORKLOADS[workload].title}, ${name}: ${rounded(value)} ${WORKLOADS[workload].unit}`);
  }

  median(workload: WorkloadName, name: string): number {
    return quantile(this.#samplesOf(workload, name), 0.5);
  }

  table(): string {
    const hasFlink = this.names.includes('Flink');
    const rows = WORKLOAD_NAMES.map((workload) => {
      const { title, unit, most, lead }: Workload = WORKLOADS[workload];
      const own = this.median(workload, 'binfold');
      const [overFloor, underFlink] = [own / this.median(workload, 'floor'), this.median(workload, 'Flink') / own];
      const target =
        'outright' in most
          ? `${verdict(own <= most.outright)} (${most.outright} ${unit})`
          : `${verdict(overFloor <= most.timesFloor)} (${most.timesFloor}×)`;
      return [
        `${title}, ${unit}`,
        ...this.names.map((name) => this.#spread(workload, name)),
        `${rounded(overFloor)}×, ${target}`,
        ...(hasFlink ? [`${rounded(underFlink)}×, ${verdict(underFlink >= lead)} (${lead}×)`] : []),
      ];
    });
    const ratios = ['binfold / floor (target)', ...(hasFlink ? ['Flink / binfold (target)'] : [])];
    return markdownTable([['Workload', ...this.names, ...ratios], ...rows]);
  }

  #spread(workload: WorkloadName, name: string): string {
    const all = this.#samplesOf(workload, name);
    const range = all.length > 1 ? ` (${rounded(Math.min(...all))}–${rounded(Math.max(...all))})` : '';
    return rounded(this.median(workload, name)) + range;
  }

  #samplesOf(workload: WorkloadName, name: string): number[] {
    return this.#samples.get(`${workload} ${name}`) ?? [];
  }
}
