import { WriteStream } from 'node:tty';
import { styleText } from 'node:util';
import { printable } from '../support/names.ts';

export const CLEAR_LINE = '\r\x1b[K';

/** Colours text for standard error, where that is a terminal. */
export function paint(style: Parameters<typeof styleText>[0], text: string): string {
  return process.stderr.isTTY && WriteStream.prototype.hasColors()
    ? styleText(style, text, { validateStream: false })
    : text;
}

/** How many cells of a terminal the text takes. */
export function displayWidth(text: string): number {
  const wide =
    text.match(
      /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\u3000-\u303f\uff01-\uff60]/gu,
    )?.length ?? 0;
  return Array.from(text.replace(/\p{M}/gu, '')).length + wide;
}

export function formatTable(header: readonly string[], rows: readonly (readonly string[])[]): string {
  const cells = [header, ...rows].map((row) => row.map(printable));
  const widths = header.map((_, i) => cells.reduce((width, row) => Math.max(width, displayWidth(row[i] ?? '')), 0));
  const lines = cells.map(
    (row) => `│ ${row.map((cell, i) => cell + ' '.repeat((widths[i] ?? 0) - displayWidth(cell))).join(' │ ')} │`,
  );
  const rule = (left: string, middle: string, right: string): string =>
    left + widths.map((width) => '─'.repeat(width + 2)).join(middle) + right;
  return [rule('┌', '┬', '┐'), lines[0], rule('├', '┼', '┤'), ...lines.slice(1), rule('└', '┴', '┘')].join('\n');
}
