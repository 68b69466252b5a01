// One CSV record as its cells, and back.

export interface Dialect {
  readonly delimiter: string;
  readonly quote: string | undefined;
  /** A space after a delimiter is part of it. */
  readonly isSpaced?: boolean;
}

/** `open`: a quote is not closed yet. `broken`: text follows a closing quote, so one of the two is a stray. */
export function splitCells(text: string, { delimiter, quote, isSpaced }: Dialect): string[] | 'open' | 'broken' {
  const cells: string[] = [];
  for (let at = 0; at <= text.length;) {
    if (isSpaced && at > 0 && text[at] === ' ') at++;
    const isQuoted = quote !== undefined && text[at] === quote;
    let cell = '';
    // A doubled quote closes one quoted part and opens the next.
    for (let isFirst = true; isQuoted && text[at] === quote; isFirst = false) {
      const close = text.indexOf(quote, at + 1);
      if (close < 0) return 'open';
      cell += text.slice(isFirst ? at + 1 : at, close);
      at = close + 1;
    }
    const next = text.indexOf(delimiter, at);
    const rest = text.slice(at, next < 0 ? undefined : next);
    if (isQuoted && rest.trim() !== '') return 'broken';
    cells.push(isQuoted ? cell : rest);
    at += rest.length + 1;
  }
  return cells;
}

/** Gives the function that puts a cell in quotes where it needs them. */
export function cellQuoter({ delimiter, quote }: Dialect): (cell: string) => string {
  if (quote === undefined) return (cell) => cell;
  const codes = [delimiter, quote, '\n', '\r'].map((sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`);
  const signs = new RegExp(`[${codes.join('')}]`);
  return (cell) => (signs.test(cell) ? quote + cell.replaceAll(quote, () => quote + quote) + quote : cell);
}
