// Works out a job's version from its files, with no server, so that a daemon and a command come to the same.
import { withPlaceholders, type Environment } from '../connectors/table-options.ts';
import type { FunctionRegistry } from '../functions/registry.ts';
import { declarationsBehind, tokensFrom } from '../sql/dependencies.ts';
import { mysqlTokens } from '../sql/mysql/lexer.ts';
import { parseInAnyMode } from '../sql/mysql/parse-views.ts';
import { digestOf } from '../support/digest.ts';
import { JobError, problemsIn } from '../support/errors.ts';
import type { Logger } from '../support/logger.ts';
import { remembered } from '../support/memo.ts';
import type { JobVersion, SinkVersion } from '../runtime/version.ts';
import { defineFlinkJob } from './flink-sql/front-end.ts';
import type { JobSource } from './source.ts';

interface ViewAspects extends SinkVersion {
  readonly isMaterialized: boolean;
}

/** `database` is the one that the views read, where that is known. */
export function versionOfViews(source: JobSource, database: string | undefined): JobVersion {
  return aspectsOfViews(source)
    .filter(({ isMaterialized }) => isMaterialized)
    .map(({ name, aspects }) => ({ name, aspects: { ...aspects, ...(database === undefined ? {} : { database }) } }));
}

/** Gives for each view a digest of its text, of the statements behind that, and of the functions' code. */
export function textDigestsOf(source: JobSource): Map<string, string> {
  return new Map(aspectsOfViews(source).map(({ name, aspects }) => [name, digestOf(aspects)]));
}

const aspectsByRegistry = new WeakMap<FunctionRegistry, ViewAspects[]>();

/** Each reading of a job's files has a registry of its own. */
function aspectsOfViews({ text, registry }: JobSource): ViewAspects[] {
  return remembered(aspectsByRegistry, registry, () => {
    const { statements, views, mode } = parseInAnyMode(text);
    const tokens = [...mysqlTokens(text, mode)];
    const declarations = [...statements.filter((statement) => statement.kind === 'create-function'), ...views];
    const settings = statements.flatMap((own) => (own.kind === 'set' ? [[own.key.text, own.value.text]] : []));
    return views.map((view) => {
      const spellings = declarationsBehind([view], declarations, ({ name }) => name.text).map(({ name }) =>
        JSON.stringify(tokensFrom(name.at, tokens).map((token) => [token.kind, token.text])),
      );
      const aspects = {
        text: digestOf([spellings.toSorted(), settings.toSorted()]),
        ...digestsOfFunctions(registry, spellings.join().toLowerCase()),
      };
      return { name: view.name.text, isMaterialized: view.isMaterialized, aspects };
    });
  });
}

/**
 * Returns the version of a job in Flink's SQL. A machine that reaches only the sinks may lack some variables, so the
 * job is described both with their values and without them.
 */
export function versionOfFlinkJob(source: JobSource, logger: Logger): JobVersion {
  const filled = fingerprintsOf(source, source.environment, logger);
  const written = fingerprintsOf(source, withPlaceholders({}), logger);
  return [...new Set([...filled.keys(), ...written.keys()])].map((name): SinkVersion => ({
    name,
    aspects: { filled: filled.get(name), written: written.get(name) },
  }));
}

/** By the sink's name. There are none where the job needs a variable that `environment` lacks. */
function fingerprintsOf(source: JobSource, environment: Environment, logger: Logger): Map<string, string> {
  try {
    return new Map(
      defineFlinkJob({ ...source, environment }, logger).views.map(({ name, fingerprint }) => [name, fingerprint]),
    );
  } catch (error) {
    if (problemsIn(error).every((problem) => problem instanceof JobError)) return new Map();
    throw error;
  }
}

/** A function counts wherever its name occurs in `text`, which is in lower case. */
function digestsOfFunctions(registry: FunctionRegistry, text: string): SinkVersion['aspects'] {
  const digests = [
    ...registry.names.map((name) => [name, registry.find(name)?.digest] as const),
    ...registry.paths.flatMap(([file]) => (file === null ? [] : [[file, registry.file(file)?.digest] as const])),
  ];
  const used = digests.filter(([name]) => text.includes(name.toLowerCase()));
  return Object.fromEntries(used.map(([name, digest]) => [`code of ${name}`, digest]));
}
