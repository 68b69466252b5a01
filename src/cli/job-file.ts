// Reads what a command line names: the job, its variables and its functions.
import dotenv from 'dotenv';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, parse, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import type { Environment } from '../connectors/table-options.ts';
import { loadModule, sourceFilesAt } from '../functions/load.ts';
import { FunctionRegistry, parseFileReference } from '../functions/registry.ts';
import * as api from '../index.ts';
import type { JobSource } from '../jobs/source.ts';
import type { ViewsFrontEnd } from '../jobs/views/front-end.ts';
import { JobEvents } from '../runtime/job.ts';
import { JobMetrics } from '../runtime/metrics.ts';
import type { Statement } from '../sql/ast.ts';
import { MAX_JOB_CHARACTERS } from '../sql/limits.ts';
import { isViewsFile, parseInAnyMode } from '../sql/mysql/parse-views.ts';
import { parseJob } from '../sql/parse-job.ts';
import { StateFolder } from '../state/state-folder.ts';
import { codeOf, JobError, messageOf } from '../support/errors.ts';
import { readTextFile } from '../support/text-file.ts';
import type { Flags, Invocation } from './command.ts';
import { passwordCommand } from './password-command.ts';
import type { JobFile, Reporter } from './reporter.ts';
import { sinkOfViews, sourceOfViews, type UrlContext } from './urls.ts';

const MAX_FILE_BYTES = MAX_JOB_CHARACTERS * 4;

/** A daemon keeps these from one reading of its job to the next. */
export class Lasting {
  readonly metrics = new JobMetrics();
  readonly events = new JobEvents();
  #known: { readonly environment: Environment; readonly frontEnd: ViewsFrontEnd } | undefined;

  /** Only variables can change a daemon's URLs and passwords. Other jobs need not load the dialect. */
  async frontEndFor(flags: Flags, context: UrlContext): Promise<ViewsFrontEnd> {
    const { ViewsFrontEnd } = await import('../jobs/views/front-end.ts');
    const { environment } = context;
    if (this.#known && isDeepStrictEqual(this.#known.environment, environment)) return this.#known.frontEnd;
    const frontEnd = new ViewsFrontEnd({ source: sourceOfViews(flags, context), sink: sinkOfViews(flags, context) });
    this.#known = { environment, frontEnd };
    return frontEnd;
  }
}

export async function readJob({ jobPath, flags, reporter }: Invocation, lasting = new Lasting()): Promise<JobSource> {
  const isFolder = statSync(jobPath, { throwIfNoEntry: false })?.isDirectory() ?? false;
  const files = isFolder ? readFolder(jobPath, reporter) : [{ path: jobPath, text: readUserFile(jobPath, 'job file') }];
  const text = reporter.useJob(files);
  const hasViews = isViewsFile(text);
  if (isFolder && !hasViews)
    throw new JobError(
      `No .sql file in ${jobPath} has a CREATE MATERIALIZED VIEW. Name a job file, or a folder of views.`,
    );
  if (text.length > MAX_JOB_CHARACTERS && isFolder)
    throw new JobError(
      `The files in ${jobPath} together are longer than the limit of ${MAX_JOB_CHARACTERS.toLocaleString('en-US')} characters.`,
    );
  const statements = hasViews ? parseInAnyMode(text).statements : parseJob(text);
  const folder = isFolder ? resolve(jobPath) : dirname(resolve(jobPath));
  const context = readUrlContext(flags);
  let frontEnd: Promise<ViewsFrontEnd> | undefined;
  const findFrontEnd = (): Promise<ViewsFrontEnd> => (frontEnd ??= lasting.frontEndFor(flags, context));
  return {
    ...context,
    text,
    statements,
    defaultName: isFolder ? basename(folder) : parse(jobPath).name,
    folder,
    registry: await loadFunctions(flags.all('functions'), statements, folder),
    metrics: lasting.metrics,
    events: lasting.events,
    frontEnd: hasViews ? findFrontEnd : undefined,
  };
}

/** Each file has to be whole by itself, or an open quote or comment would swallow the next. */
function readFolder(folder: string, reporter: Reporter): JobFile[] {
  const names = readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
    !entry.isDirectory() && /^[^.].*\.sql$/i.test(entry.name) ? entry.name : [],
  );
  return names.sort().map((name) => {
    const path = join(folder, name);
    const file = { path, text: readUserFile(path, 'job file') };
    parseInAnyMode(reporter.useJob([file]));
    return file;
  });
}

export function readUrlContext(flags: Flags): UrlContext {
  const environment = readEnvironment(flags);
  return { environment, askPassword: passwordCommand(flags, environment) };
}

export function stateFolderOf(flags: Flags, jobName: string): StateFolder {
  return StateFolder.of(flags.value('state-dir') ?? '.binfold', jobName);
}

/** The process's own variables win over the file's. */
export function readEnvironment(flags: Flags): Environment {
  const path = flags.value('env-file') ?? (existsSync('.env') && statSync('.env').isFile() ? '.env' : undefined);
  return { ...(path === undefined ? {} : dotenv.parse(readUserFile(path, 'env file'))), ...process.env };
}

async function loadFunctions(
  paths: readonly string[],
  statements: readonly Statement[],
  folder: string,
): Promise<FunctionRegistry> {
  const registry = new FunctionRegistry();
  for (const file of paths.flatMap(sourceFilesAt)) registry.addExports(await loadModule(file, api));
  if (paths.length > 0 && registry.names.length === 0) {
    throw new JobError(
      `No function is exported from ${paths.join(' or ')}. Export one by name: export const MyAgg = defineAggregate({ … }).`,
    );
  }
  for (const { implementation } of statements.filter((statement) => statement.kind === 'create-function')) {
    const file = parseFileReference(implementation.text)?.file;
    if (file === undefined || registry.file(file)) continue;
    const path = resolve(folder, file);
    if (!existsSync(path))
      throw new JobError(`There is no file ${path}. The path starts at the job's folder.`, implementation.at);
    registry.addFile(file, await loadModule(path, api));
  }
  return registry;
}

function readUserFile(path: string, what: string): string {
  try {
    if (statSync(path).size > MAX_FILE_BYTES)
      throw new Error(`it is larger than the limit of ${MAX_FILE_BYTES / 1e6} MB`);
    return readTextFile(path);
  } catch (error) {
    const causes: Readonly<Record<string, string>> = {
      ENOENT: 'there is no such file',
      EISDIR: 'it is a folder',
      ERR_ENCODING_INVALID_ENCODED_DATA: 'it is not valid UTF-8. Save it as UTF-8',
    };
    throw new JobError(`The ${what} ${path} cannot be read: ${causes[codeOf(error) ?? ''] ?? messageOf(error)}.`);
  }
}
