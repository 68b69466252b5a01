import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Name, Setting } from '../../sql/ast.ts';
import { JobError, messageOf } from '../../support/errors.ts';
import { suggest } from '../../support/names.ts';

/** The settings that functions read through their context, in the notation of Flink's configuration. */
export class FunctionSettings {
  readonly parameters: ReadonlyMap<string, string>;
  readonly #files = new Map<string, { path: string; at: number }>();

  constructor(
    private readonly settings: readonly Setting[],
    folder: string,
  ) {
    this.parameters = parseMap(this.#value('pipeline.global-job-parameters'));
    const files = this.#value('pipeline.cached-files');
    for (const text of split(files.text, ';')) {
      const entry = parseMap({ text, at: files.at });
      const [name, path] = [entry.get('name'), entry.get('path')];
      if (!name || !path)
        throw new JobError("Write each cached file as 'name:NAME,path:PATH', with ';' between them.", files.at);
      this.#files.set(name, {
        path: path.startsWith('file:') ? fileURLToPath(path) : resolve(folder, path),
        at: files.at,
      });
    }
  }

  get fileNames(): string[] {
    return [...this.#files.keys()];
  }

  /** Gives the digests of the cached files, because a changed file makes a changed job. */
  get fileDigests(): string[] {
    return [...this.#files.values()].map(({ path, at }) => {
      try {
        return createHash('sha256').update(readFileSync(path)).digest('hex');
      } catch (error) {
        throw new JobError(`A cached file cannot be read: ${messageOf(error)}.`, at);
      }
    });
  }

  cachedFile(name: string): string {
    const file = this.#files.get(name);
    if (file) return file.path;
    throw new Error(`no file '${name}' is listed in 'pipeline.cached-files'.${suggest(name, this.#files.keys())}`);
  }

  resourceInfos(name: string): Record<string, string>[] {
    if (!split(this.#value('external-resources').text, ';').includes(name)) return [];
    const prefix = `external-resource.${name}.param.`;
    const own = this.settings.filter(({ key }) => key.text.startsWith(prefix));
    const properties = Object.fromEntries(own.map(({ key, value }) => [key.text.slice(prefix.length), value.text]));
    const amount = Number(this.#value(`external-resource.${name}.amount`).text || 1);
    return Array.from({ length: amount }, (_, index) => ({ index: String(index), ...properties }));
  }

  #value(key: string): Name {
    return (
      this.settings.find((setting) => setting.key.text.toLowerCase() === key.toLowerCase())?.value ?? {
        text: '',
        at: 0,
      }
    );
  }
}

/** Splits the text at each separator that is outside quotes. */
function split(text: string, separator: ',' | ';'): string[] {
  const parts = text.match(new RegExp(`(?:'[^']*'|"[^"]*"|[^${separator}])+`, 'g')) ?? [];
  return parts.map((part) => part.trim()).filter((part) => part !== '');
}

function parseMap({ text, at }: Name): Map<string, string> {
  const unquoted = (part: string): string => part.trim().replace(/^(['"])(.*)\1$/s, '$2');
  return new Map(
    split(text, ',').map((entry) => {
      const colon = entry.indexOf(':');
      if (colon < 0) throw new JobError("Write each entry as 'key:value', with ',' between them.", at);
      return [unquoted(entry.slice(0, colon)), unquoted(entry.slice(colon + 1))];
    }),
  );
}
