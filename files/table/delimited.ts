// Splits a row at a delimiter. A quote opens a cell only at the cell's start, and only if the cell ends at the quote that
// closes it. Any other quote is text, as in `27" screen` and `"Live" at noon`.

/** The row ends inside a quoted cell, which may go on in the next line. */
export const OPEN_QUOTE = Symbol('open quote');

export function splitPlain(text: string, delimiter: string): string[] {
  return text.split(delimiter).map((cell) => cell.trim());
}

/** Returns the place of the first quote at or after `from` that is not doubled, or -1. */
export function closingQuoteIn(text: string, from: number): number {
  let at = text.indexOf('"', from);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

function afterSpaces(text: string, from: number): number {
  let at = from;
  while (text[at] === ' ') at++;
  return at;
}

/**
 * With `isWhole`, the row cannot go on, so a quote that is not closed is text. Returns no cells if a line break is outside
 * the quotes.
 */
export function splitDelimited(text: string, delimiter: string, isWhole: boolean): string[] | typeof OPEN_QUOTE {
  if (!text.includes('"')) return splitPlain(text, delimiter);
  const cells: string[] = [];
  for (let start = 0; start <= text.length; ) {
    const first = afterSpaces(text, start);
    const close = text[first] === '"' ? closingQuoteIn(text, first + 1) : undefined;
    if (close === -1 && !isWhole) return OPEN_QUOTE;
    const next = close === undefined || close < 0 ? -1 : afterSpaces(text, close + 1);
    const isQuoted = next === text.length || (next >= 0 && text.startsWith(delimiter, next));
    const found = isQuoted ? next : text.indexOf(delimiter, start);
    const end = found < 0 ? text.length : found;
    if (!isQuoted && text.slice(start, end).includes('\n')) return [];
    cells.push(isQuoted ? text.slice(first + 1, close).replaceAll('""', '"') : text.slice(start, end).trim());
    start = end + delimiter.length;
  }
  return cells;
}
