import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import type { Registry } from '../connectors/registry.ts';
import { buildScript } from '../functions/load.ts';
import type { JobSource } from '../jobs/source.ts';
import { isViewsJob, type ViewsJob } from '../jobs/views/views-job.ts';
import type { JobPlan, Table } from '../planner/plan.ts';
import { FunctionSettings } from '../runtime/functions/function-settings.ts';
import type { Job } from '../runtime/job.ts';
import { Encoder } from '../state/codec/encode.ts';
import type { Row } from '../types/value.ts';
import type { ShippedJob } from './guest.ts';

const GUEST = fileURLToPath(new URL('../flink/guest.js', import.meta.url));

/** The job's functions, the packages that they import and binfold's own planner and operators, as one script. */
export function bundleScript(
  { statements, registry, folder }: JobSource,
  job: Job,
  plan: JobPlan,
  connectors: Registry,
  constants: ReadonlyMap<Table, readonly Row[]>,
): Promise<string> {
  const settings = new FunctionSettings(plan.settings.forFunctions, folder);
  const shipped: ShippedJob = {
    statements,
    traits: (isViewsJob(job) ? [] : plan.sources).map(({ table }) => [table.name.text, connectors.traitsOf(table)]),
    constants: Array.from(constants, ([{ name }, rows]) => [name.text, new Encoder().encode(rows).toString('base64')]),
    zone: { name: plan.zone.name, rules: plan.zone.rules },
    views: isViewsJob(job) ? shippedViews(job) : undefined,
    files: settings.fileNames.map((name) => [name, readFileSync(settings.cachedFile(name), 'base64')]),
  };
  const modules = registry.paths.map(
    ([spelling, path]) => `[${JSON.stringify(spelling)}, require(${JSON.stringify(path)})]`,
  );
  const contents = `import { Guest } from 'binfold';
    globalThis.binfoldGuest = new Guest(${JSON.stringify(shipped, withoutOptions)}, [${modules.join()}]);`;
  return buildScript(folder, {
    stdin: { contents, resolveDir: folder },
    alias: { binfold: GUEST },
    format: 'iife',
    minifyWhitespace: true,
    define: { 'import.meta.url': '"file:///binfold/script/functions.js"' },
  });
}

function shippedViews(job: ViewsJob): ShippedJob['views'] {
  return {
    session: new Encoder().encode(job.portableSession()).toString('base64'),
    all: job.resolved.map(({ scope, output }) => ({ scope, output })),
  };
}

/** Those of tables and of hints may hold secrets. */
function withoutOptions(key: string, value: unknown): unknown {
  return key === 'options' && value ? [] : value;
}
