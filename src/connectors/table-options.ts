import { resolve } from 'node:path';
import type { Table, Warning } from '../planner/plan.ts';
import type { Name, Setting } from '../sql/ast.ts';
import { JobError, messageOf, throwAll } from '../support/errors.ts';
import { suggest } from '../support/names.ts';
import { readTextFile } from '../support/text-file.ts';
import { parseDuration } from '../support/units.ts';

const ALLOWS_UNSET = Symbol('allows unset variables');

export type Environment = Readonly<Record<string, string | undefined>> & { readonly [ALLOWS_UNSET]?: true };

/** With it, an option that needs a variable which is not set counts as absent, or as a made-up name where it is required. */
export function withPlaceholders(environment: Environment): Environment {
  return { ...environment, [ALLOWS_UNSET]: true };
}

/** What a connector does with some options. The same rules drive the checks and the reference page. */
export interface OptionRule {
  /** A final `*` stands for any rest. */
  readonly keys: readonly string[];
  readonly help: string;
  /** Accepted with a note. */
  readonly noEffect?: true;
  /** With `help` as the reason. */
  readonly isRefused?: true;
  /** Any other value is refused, with `help` as the reason. */
  readonly only?: string;
}

/** As Flink spelled them before 1.11. */
const OLDER_KEYS = new Map([
  ['connector.type', 'connector'],
  ['connector.path', 'path'],
  ['format.type', 'format'],
  ['format.field-delimiter', 'csv.field-delimiter'],
]);

/** A table's `WITH (…)`. Keys match in any letter case, and values expand `${NAME}`. */
export class TableOptions {
  readonly #settings: readonly Setting[];

  constructor(
    private readonly table: Table,
    private readonly environment: Environment,
  ) {
    this.#settings = table.options.map((setting) => {
      const text = OLDER_KEYS.get(setting.key.text.toLowerCase());
      if (text === undefined) return setting;
      if (table.options.some(({ key }) => key.text.toLowerCase() === text))
        throw new JobError(`This is the older name of '${text}'. Keep one of the two.`, setting.key.at);
      return { ...setting, key: { ...setting.key, text } };
    });
  }

  /** Refuses every option that no rule covers, so that a misspelt one is never ignored. Returns the notes. */
  check(rules: readonly OptionRule[], connector: string): Warning[] {
    const errors: JobError[] = [];
    const warnings: Warning[] = [];
    for (const {
      key: { text, at },
    } of this.#settings) {
      if (/^(connector|type)$/i.test(text)) continue;
      const rule = rules.find(({ keys }) => keys.some((key) => covers(key.toLowerCase(), text.toLowerCase())));
      if (!rule) {
        const hint = suggest(
          text,
          rules.flatMap(({ keys }) => keys),
        );
        errors.push(new JobError(`The ${connector} connector does not support the option '${text}'.${hint}`, at));
      } else if (rule.isRefused) {
        errors.push(new JobError(`'${text}' is not supported. ${rule.help}`, at));
      } else if (rule.noEffect) {
        warnings.push({ message: `'${text}' has no effect here. ${rule.help}`, at });
      } else if (rule.only !== undefined && (this.get(text)?.trim().toLowerCase() ?? rule.only) !== rule.only) {
        errors.push(this.error(text, `'${text}' can only be '${rule.only}'. ${rule.help}`));
      }
    }
    throwAll(errors);
    return warnings;
  }

  get(key: string): string | undefined {
    const value = this.#find(key)?.value;
    return value && this.#expand(value, key);
  }

  /** The first group of `pattern` in the value as it is written, or else as it expands. A backslash quotes. */
  getPart(key: string, pattern: RegExp): string | undefined {
    const value = this.#find(key)?.value;
    const partOf = (text = ''): string | undefined => pattern.exec(text)?.[1]?.replace(/\\(.)/g, '$1');
    const written = partOf(value?.text);
    return value && written !== undefined ? this.#expand({ ...value, text: written }, key) : partOf(this.get(key));
  }

  require(key: string): string {
    const value = this.get(key);
    if (value !== undefined) return value;
    if (this.environment[ALLOWS_UNSET] && (this.#find(key) ?? this.#find('url')))
      return `${this.table.name.text}_${key}`.replace(/\W/g, '_');
    const near = this.#settings.find((option) => suggest(option.key.text, [key]) !== '');
    if (near) throw new JobError(`Unknown option '${near.key.text}'. Did you mean '${key}'?`, near.key.at);
    throw new JobError(
      `The table '${this.table.name.text}' needs the option '${key}'. Add it to WITH (…).`,
      this.table.name.at,
    );
  }

  integer(key: string, least: number, most = Number.MAX_SAFE_INTEGER): number | undefined {
    const text = this.get(key)?.trim();
    if (text === undefined) return undefined;
    if (/^-?\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw this.error(key, `'${key}' must be a whole number from ${least} to ${most}.`);
  }

  /** One of `choices`, in any letter case. */
  choice<T extends string>(key: string, choices: readonly T[]): T | undefined {
    const text = this.get(key)?.trim();
    const match = choices.find((choice) => choice.toLowerCase() === text?.toLowerCase());
    if (text === undefined || match) return match;
    throw this.error(
      key,
      `'${key}' = '${text}' is not supported. Use ${choices.map((choice) => `'${choice}'`).join(' or ')}.${suggest(text, choices)}`,
    );
  }

  /** The rest of each key that starts with `prefix`. */
  keysAfter(prefix: string): string[] {
    return this.#settings.flatMap(({ key }) =>
      key.text.toLowerCase().startsWith(prefix) ? [key.text.slice(prefix.length)] : [],
    );
  }

  /** In milliseconds. */
  duration(key: string): number | undefined {
    const text = this.get(key);
    const millis = text === undefined ? undefined : parseDuration(text);
    if (text !== undefined && !(millis !== undefined && millis < 2 ** 31))
      throw this.error(key, `'${key}' must be a duration of up to 24 days, such as '30 s'.`);
    return millis;
  }

  /** The contents of the file that the option names. */
  file(key: string, folder: string): string | undefined {
    const path = this.get(key);
    try {
      return path === undefined ? undefined : readTextFile(resolve(folder, path));
    } catch (error) {
      throw this.error(key, `The file for '${key}' cannot be read: ${messageOf(error)}.`);
    }
  }

  flag(key: string): boolean {
    return this.choice(key, ['true', 'false']) === 'true';
  }

  /** Where the option's value stands, or else the table's name. */
  placeOf(key: string): number {
    return (this.#find(key)?.value ?? this.table.name).at;
  }

  error(key: string, message: string): JobError {
    return new JobError(message, this.placeOf(key));
  }

  #find(key: string): Setting | undefined {
    return this.#settings.find((option) => option.key.text.toLowerCase() === key.toLowerCase());
  }

  #expand({ text, at }: Name, key: string): string | undefined {
    try {
      return text.replace(/\$\{([^}]*)\}/g, (_, name: string) => this.#variable(name.trim(), at));
    } catch (error) {
      if (this.environment[ALLOWS_UNSET] && key !== 'connector') return undefined;
      throw error;
    }
  }

  #variable(reference: string, at: number): string {
    const secret = /^secret_values\.(.+)$/.exec(reference)?.[1];
    const names = secret === undefined ? [reference] : [...new Set([secret, secret.toUpperCase()])];
    const value = readVariable(this.environment, names, at);
    if (value !== undefined) return value;
    const hint = suggest(secret ?? reference, Object.keys(this.environment));
    throw new JobError(
      `The variable ${names.join(' or ')} is not set. Set it in the environment or in .env.${hint}`,
      at,
    );
  }
}

/** The first of `names` that is set, or else the file that NAME_FILE names. */
export function readVariable(environment: Environment, names: readonly string[], at?: number): string | undefined {
  const first = (suffix: string): string | undefined =>
    names.map((name) => environment[name + suffix]).find((candidate) => typeof candidate === 'string');
  const path = first('_FILE');
  return first('') ?? (path === undefined ? undefined : readSecret(path, at));
}

/** As Docker and Kubernetes mount them. A last line end is no part of the secret. */
function readSecret(path: string, at: number | undefined): string {
  try {
    return readTextFile(path).replace(/\n$/, '');
  } catch (error) {
    throw new JobError(`The file for this variable cannot be read: ${messageOf(error)}.`, at);
  }
}

function covers(pattern: string, key: string): boolean {
  return pattern.endsWith('*') ? key.startsWith(pattern.slice(0, -1)) : key === pattern;
}
