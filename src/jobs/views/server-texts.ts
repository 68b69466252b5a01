// The views' queries as the server can run them.
import { digitsShown, familyOf, type Family } from '../../functions/mysql/types.ts';
import type { Call } from '../../sql/ast.ts';
import type { Token } from '../../sql/lexer.ts';
import type { FileView } from '../../sql/mysql/parse-views.ts';
import { present } from '../../support/errors.ts';
import { isBinary, type SqlType } from '../../types/sql-type.ts';
import { quoteName } from '../../connectors/mysql/quote.ts';

/** Only the outermost SELECT may have these options, none of which changes a row. */
const OUTERMOST_OPTIONS = /^(HIGH_PRIORITY|SQL_(CALC_FOUND_ROWS|BUFFER_RESULT|NO_CACHE))$/i;

/** Blanks those options and keeps every offset, so that each query can stand inside another. */
export function withoutOutermostOptions(text: string, tokens: readonly Token[]): string {
  const options = tokens.filter((token) => token.kind === 'word' && OUTERMOST_OPTIONS.test(token.text));
  return options.reduce(
    (rest, { at, text: { length } }) => rest.slice(0, at) + ' '.repeat(length) + rest.slice(at + length),
    text,
  );
}

export class ServerTexts {
  /** For the calls of users' functions, by their places. */
  readonly #standIns = new Map<number, readonly [end: number, text: string]>();

  /** `views` are one view and, before it, those of the file that it reads. */
  constructor(
    private readonly text: string,
    private readonly views: readonly FileView[],
  ) {}

  /** This is undefined where the view calls a user's function. */
  get runnableQuery(): string | undefined {
    return this.#standIns.size === 0 ? this.query : undefined;
  }

  /** The views that it reads come first, in a WITH. */
  get query(): string {
    const own = this.#slice(...present(this.views.at(-1)).span);
    const earlier = this.views
      .slice(0, -1)
      .map(({ name, span }) => `${quoteName(name.text)} AS (${this.#slice(...span)}\n)`);
    if (earlier.length === 0) return own;
    return `WITH ${earlier.join()}${/^WITH\b/i.test(own) ? `,${own.slice('WITH'.length)}` : ` ${own}`}`;
  }

  standIn({ at, end }: Call, type: SqlType, isAggregate: boolean): void {
    // A call in a server's view is none of the job's text, and the server has that function.
    if (end === at) return;
    this.#standIns.set(at, [present(end), `CAST(${isAggregate ? 'MAX(NULL)' : 'NULL'} AS ${castTargetOf(type)}) `]);
  }

  #slice(start: number, end: number): string {
    let text = '';
    for (let at = start; at < end;) {
      const [next, part] = this.#standIns.get(at) ?? [at + 1, this.text.charAt(at)];
      [at, text] = [next, text + part];
    }
    return text;
  }
}

function castTargetOf(type: SqlType): string {
  if (isBinary(type)) return 'BINARY(1073741823)';
  if (type.kind === 'DECIMAL') return `DECIMAL(${type.precision}, ${type.scale})`;
  const targets: Partial<Record<Family, string>> = {
    integer: 'SIGNED',
    double: 'DOUBLE',
    date: 'DATE',
    datetime: `DATETIME(${Math.min(digitsShown(type), 6)})`,
  };
  return targets[familyOf(type)] ?? 'CHAR(268435455)';
}
