import type { Warning } from '../planner/plan.ts';
import { JobError, messageOf, problemsIn, WorldError } from '../support/errors.ts';
import { printable } from '../support/names.ts';
import { ExitCode } from './exit-code.ts';
import { displayWidth, paint } from './terminal.ts';

const EXCERPT_WIDTH = 160;
const SECRET_REACH = 10_000;

/** A secret option's value, even a badly quoted one, and a password in a URL. `${NAME}` alone is no secret. */
const SECRET_KEY = String.raw`(?:pas+w|pwd|secret|token|jaas)[\w.-]{0,40}['"\x60]?`;
const SECRET = new RegExp(
  [
    String.raw`(?<=${SECRET_KEY}\s{0,99}=?\s{0,99}['"])(?!\$\{[^}]*\}'|\s*=)(?:''|.)*?(?=['"]\s*(?:,\s*(?:['\w]|$)|\)\s*(?:;|$)|$)|$)`,
    String.raw`(?<=${SECRET_KEY}(?<!\w)\s{0,99}=\s{0,99})[^\s'"$][^\s,)]*`,
    String.raw`(?<=[?&](?:\w{0,40}password|passwd|pwd)=)(?!\$\{)[^&'\n]*`,
    String.raw`(?<=//[^:/@\s']{0,99}:)[^\s']*(?=@)`,
  ].join('|'),
  'gim',
);

export interface JobFile {
  readonly path: string;
  readonly text: string;
}

/** A file may end in a comment, and without a semicolon. */
const BETWEEN_FILES = '\n;\n';

/** Prints what is wrong. A mistake in the job comes with its line and a caret. */
export class Reporter {
  files: readonly JobFile[] = [];

  /** Gives the one text of these files. The places of later mistakes are offsets in that. */
  useJob(files: readonly JobFile[]): string {
    this.files = files;
    return files.map(({ text }) => text).join(BETWEEN_FILES);
  }

  /** `job.sql:LINE:COLUMN`. */
  placeOf(offset: number | undefined): string | undefined {
    const found = this.#find(offset);
    if (!found) return undefined;
    const lines = found.text.slice(0, found.at).split('\n');
    return `${found.path}:${lines.length}:${Array.from(lines.at(-1) ?? '').length + 1}`;
  }

  warn({ message, at }: Warning): void {
    this.#print(paint('yellow', 'warning'), message, at);
  }

  /** Returns the exit code. */
  fail(error: unknown): number {
    const problems = problemsIn(error);
    for (const problem of problems) {
      const isExpected = problem instanceof JobError || problem instanceof WorldError;
      const message = isExpected
        ? problem.message
        : `binfold failed in a way that it did not expect. Please report it.\n${(problem as Error).stack ?? messageOf(problem)}`;
      this.#print(paint('red', 'error'), message, problem instanceof JobError ? problem.at : undefined);
    }
    return problems.some((problem) => problem instanceof JobError) ? ExitCode.jobIsWrong : ExitCode.worldIsWrong;
  }

  #find(offset: number | undefined): (JobFile & { readonly at: number }) | undefined {
    let at = offset ?? Infinity;
    for (const file of this.files) {
      if (at < file.text.length + BETWEEN_FILES.length) return { ...file, at: Math.min(at, file.text.length) };
      at -= file.text.length + BETWEEN_FILES.length;
    }
    return undefined;
  }

  #print(label: string, message: string, offset: number | undefined): void {
    const place = this.placeOf(offset);
    const { text: whole = '', at } = this.#find(offset) ?? {};
    const text = withoutSecrets(whole, at ?? 0);
    const isInSecret = at !== undefined && text[at] === '\0';
    const shown = (isInSecret ? "This secret is badly quoted. Double each ' in it, or pass it as '${NAME}'." : message)
      .split('\n')
      .map(printable)
      .join('\n');
    process.stderr.write(
      place ? `${paint('bold', place)}: ${label}: ${shown}\n${excerpt(text, at ?? 0)}\n` : `${label}: ${shown}\n`,
    );
  }
}

/** Blanks the secrets near `at`, and keeps every offset. */
function withoutSecrets(text: string, at: number): string {
  const from = Math.max(0, at - SECRET_REACH);
  const near = text.slice(from, at + SECRET_REACH).replace(SECRET, (secret) => '\0'.repeat(secret.length));
  return text.slice(0, from) + near + text.slice(at + SECRET_REACH);
}

function excerpt(text: string, at: number): string {
  const start = at === 0 ? 0 : text.lastIndexOf('\n', at - 1) + 1;
  const end = `${text}\n`.indexOf('\n', at);
  const from = Math.max(start, Math.min(at - EXCERPT_WIDTH / 2, end - EXCERPT_WIDTH));
  const show = (part: string): string => printable(part.replace(/\0+/g, '***').replaceAll('\t', '    '));
  const before = (from > start ? '…' : '') + show(text.slice(from, at));
  const after = show(text.slice(at, Math.min(end, from + EXCERPT_WIDTH))) + (end > from + EXCERPT_WIDTH ? '…' : '');
  const number = String(text.slice(0, start).split('\n').length);
  return `${paint('dim', ` ${number} |`)} ${before}${after}\n${paint('dim', ` ${' '.repeat(number.length)} |`)} ${' '.repeat(displayWidth(before))}${paint('red', '^')}`;
}
