import type { FunctionContext } from '../../functions/context.ts';
import { awaitUserMethod, functionFailure } from '../../functions/user-code.ts';
import type { UsedFunction } from '../../planner/plan.ts';
import { WorldError } from '../../support/errors.ts';
import type { Logger } from '../../support/logger.ts';
import type { Job } from '../job.ts';
import { FunctionMetrics } from './function-metrics.ts';
import { FunctionSettings } from './function-settings.ts';

/** Runs `action` between the `open` and the `close` of every function that the job calls. */
export async function withOpenFunctions<T>(
  { plan, folder, metrics: jobMetrics }: Pick<Job, 'plan' | 'folder' | 'metrics'>,
  logger: Logger,
  action: () => Promise<T>,
): Promise<T> {
  const settings = new FunctionSettings(plan.settings.forFunctions, folder);
  const opened: [UsedFunction, FunctionMetrics][] = [];
  try {
    for (const used of plan.functions) {
      const metrics = jobMetrics.functions.get(used.name) ?? new FunctionMetrics();
      jobMetrics.functions.set(used.name, metrics);
      try {
        await awaitUserMethod(used.name, 'open', () =>
          used.definition.open?.(contextFor(used.name, settings, metrics, logger)),
        );
      } catch (error) {
        throw new WorldError(functionFailure(used.name, 'open', error).message);
      }
      opened.unshift([used, metrics]);
    }
    return await action();
  } finally {
    for (const [used, metrics] of opened) await close(used, metrics, logger);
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
