import type { FunctionContext } from '../../functions/context.ts';
import { awaitUserMethod, functionFailure } from '../../functions/user-code.ts';
import type { UsedFunction } from '../../planner/plan.ts';
import type { Settings } from '../../planner/settings.ts';
import { WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import { remembered } from '../../support/memo.ts';
import type { JobMetrics } from '../metrics.ts';
import { FunctionMetrics } from './function-metrics.ts';
import { FunctionSettings } from './function-settings.ts';

/** The parts of a job that opening its functions needs. */
export interface FunctionUser {
  readonly functions: readonly UsedFunction[];
  readonly settings: Settings;
  readonly folder: string;
  readonly metrics: JobMetrics;
}

/** Calls `open` of each function before its first use, and `close` after its last. */
export class FunctionHost {
  readonly #opened = new Map<UsedFunction['definition'], [UsedFunction, FunctionMetrics]>();

  constructor(private readonly logger: Logger) {}

  /** Functions that are already open are not opened again. */
  async open({ functions, settings, folder, metrics: jobMetrics }: FunctionUser): Promise<void> {
    const fresh = functions.filter(({ definition }) => !this.#opened.has(definition));
    const functionSettings = new FunctionSettings(settings.forFunctions, folder);
    for (const used of fresh) {
      const metrics = remembered(jobMetrics.functions, used.name, () => new FunctionMetrics());
      const context = contextFor(used.name, functionSettings, metrics, this.logger);
      try {
        await awaitUserMethod(used.name, 'open', () => used.definition.open?.(context));
      } catch (error) {
        throw new WorldError(functionFailure(used.name, 'open', error).message);
      }
      this.#opened.set(used.definition, [used, metrics]);
    }
  }

  /** Closes all functions but these, in the reverse of the order in which they were opened. */
  async keepOnly(functions: Iterable<UsedFunction>): Promise<void> {
    const kept = new Set(Array.from(functions, ({ definition }) => definition));
    for (const [definition, [used, metrics]] of [...this.#opened].reverse()) {
      if (kept.has(definition)) continue;
      this.#opened.delete(definition);
      await close(used, metrics, this.logger);
    }
  }
}

export async function withOpenFunctions<T>(
  user: FunctionUser,
  logger: Logger,
  action: (host: FunctionHost) => Promise<T>,
): Promise<T> {
  const host = new FunctionHost(logger);
  try {
    await host.open(user);
    return await action(host);
  } finally {
    await host.keepOnly([]);
  }
}

async function close({ name, definition }: UsedFunction, metrics: FunctionMetrics, logger: Logger): Promise<void> {
  try {
    const readings = metrics.read();
    if (Object.keys(readings).length > 0) logger.info(`Metrics of ${name}`, readings);
    await awaitUserMethod(name, 'close', () => definition.close?.());
  } catch (error) {
    logger.warn(functionFailure(name, 'close', error).message);
  }
}

function contextFor(
  name: string,
  settings: FunctionSettings,
  metrics: FunctionMetrics,
  logger: Logger,
): FunctionContext {
  return {
    getJobParameter: ((key: string, fallback?: string) =>
      settings.parameters.get(key) ?? fallback) as FunctionContext['getJobParameter'],
    getCachedFile: (file) => settings.cachedFile(file),
    getExternalResourceInfos: (resource) => settings.resourceInfos(resource),
    metrics,
    logger: {
      info(message, fields) {
        logger.info(message, { function: name, ...fields });
      },
      warn(message, fields) {
        logger.warn(message, { function: name, ...fields });
      },
    },
  };
}
