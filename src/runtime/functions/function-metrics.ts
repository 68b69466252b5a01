import type { MetricGroup } from '../../functions/context.ts';

/** One function's metrics. Asking twice for a name gives the same metric. */
export class FunctionMetrics implements MetricGroup {
  readonly #values = new Map<string, number>();
  readonly #gauges = new Map<string, () => number>();

  counter(name: string): { inc(amount?: number): void } {
    this.#combine(name, 0, sum);
    return {
      inc: (amount = 1) => {
        this.#combine(name, amount, sum);
      },
    };
  }

  gauge(name: string, read: () => number): void {
    this.#gauges.set(name, read);
  }

  histogram(name: string): { update(value: number): void } {
    return {
      update: (value) => {
        this.#combine(`${name}.count`, 1, sum);
        this.#combine(`${name}.sum`, value, sum);
        this.#combine(`${name}.min`, value, Math.min);
        this.#combine(`${name}.max`, value, Math.max);
      },
    };
  }

  read(): Record<string, number> {
    return Object.fromEntries([
      ...this.#values,
      ...[...this.#gauges].map(([name, read]) => [name, tryGauge(read)] as const),
    ]);
  }

  #combine(name: string, value: number, combine: (a: number, b: number) => number): void {
    const old = this.#values.get(name);
    this.#values.set(name, old === undefined ? value : combine(old, value));
  }
}

/** A broken gauge must not take the other metrics with it. */
function tryGauge(read: () => unknown): number {
  try {
    return Number(read());
  } catch {
    return NaN;
  }
}

function sum(a: number, b: number): number {
  return a + b;
}
