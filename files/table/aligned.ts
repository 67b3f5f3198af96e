import { at } from '../../base/arrays.js';

// Splits a row whose cells are separated by spaces.

/** The place of a cell in its line. `end` is the place after its last character. */
export interface Span {
  start: number;
  end: number;
}

/** A cell is one word, or one text in quotes. */
export const WORDS = /"[^"]*"(?=\s|$)|\S+/g;
/** A cell may hold single spaces. */
export const PHRASES = /"[^"]*"(?=\s|$)|\S+(?: \S+)*/g;

/** The places of the cells are used if this share of the rows stands under the headings. The other rows may overflow. */
const MIN_ALIGNED_SHARE = 0.3;
/** From this share on, the places are trusted more than the number of words. */
const SURELY_ALIGNED_SHARE = 0.8;
/** In a table that is not aligned, a column may hold spaces only if this share of its cells do. */
const MIN_SPACED_SHARE = 0.2;

function unquoted(cell: string): string {
  return /^"[^"]*"$/.test(cell) ? cell.slice(1, -1) : cell;
}

export function splitBy(text: string, cell: RegExp): string[] {
  return (text.match(cell) ?? []).map(unquoted);
}

export function spansOf(text: string, cell: RegExp): Span[] {
  return [...text.matchAll(cell)].map(({ index, 0: { length } }) => ({ start: index, end: index + length }));
}

/** Gives each word to the column that it stands under, or else to the column of the word next to it. */
function columnsOfWords(words: Span[], headings: Span[]): number[] | undefined {
  const columns: number[] = [];
  for (const { start, end } of words) {
    const isUnder = (heading: Span): boolean => start < heading.end && heading.start < end;
    if (headings.findIndex(isUnder) !== headings.findLastIndex(isUnder)) return undefined;
    columns.push(headings.findIndex(isUnder));
  }
  const touches = (index: number): boolean => (words[index + 1]?.start ?? 0) - (words[index]?.end ?? 0) === 1;
  const forward = [...columns];
  const backward = [...columns];
  for (let index = 1; index < words.length; index++)
    if (forward[index] === -1 && touches(index - 1)) forward[index] = at(forward, index - 1);
  for (let index = words.length - 2; index >= 0; index--)
    if (backward[index] === -1 && touches(index)) backward[index] = at(backward, index + 1);
  for (const [index, left] of forward.entries()) {
    const right = at(backward, index);
    // A word between two cells could start the second one, if that cell is aligned to the right.
    const isInDoubt = left >= 0 && right > left && words[backward.lastIndexOf(right)]?.end === headings[right]?.end;
    columns[index] = isInDoubt ? -1 : left >= 0 ? left : right;
  }
  return columns.includes(-1) ? undefined : columns;
}

/**
 * Reads the cells by their places under the headings, which shows a blank cell. Returns undefined unless each cell
 * starts or ends exactly where its heading does.
 */
export function splitByPlace(text: string, headings: Span[]): string[] | undefined {
  const words = spansOf(text, WORDS);
  const columns = columnsOfWords(words, headings);
  if (!columns) return undefined;
  const cells: string[] = [];
  for (const [column, heading] of headings.entries()) {
    const start = words[columns.indexOf(column)]?.start;
    const end = words[columns.lastIndexOf(column)]?.end;
    const cell = start === undefined ? '' : text.slice(start, end);
    if (cell !== '' && ((start !== heading.start && end !== heading.end) || /^[^"].*\s\s/.test(cell))) return undefined;
    cells.push(unquoted(cell));
  }
  return cells;
}

/**
 * Returns a function that splits a row in whichever way gives one cell for each heading: at runs of spaces, by the places
 * of its words, or at every space. `sample` has other rows of the table.
 */
export function spacedSplit(headings: Span[], sample: string[], hasSentences: boolean): (text: string) => string[] {
  const width = headings.length;
  const isPadded = sample.some((text) => / {2}/.test(text));
  const alignedShare = isPadded ? sample.filter((text) => splitByPlace(text, headings)).length / sample.length : 0;
  const isSurelyAligned = alignedShare >= SURELY_ALIGNED_SHARE;
  const fitting = sample.map((text) => splitBy(text, PHRASES)).filter(({ length }) => length === width);
  const mayHoldSpaces = headings.map((_, column) => {
    const spaced = fitting.filter((cells) => at(cells, column).includes(' '));
    return hasSentences || spaced.length > Math.max(1, MIN_SPACED_SHARE * sample.length);
  });
  const isUsual = (cells: string[]): boolean =>
    cells.length === width && cells.every((cell, column) => mayHoldSpaces[column] || !cell.includes(' '));
  return (text) => {
    const phrases = splitBy(text, PHRASES);
    if (isUsual(phrases)) return phrases;
    const words = hasSentences ? phrases : splitBy(text, WORDS);
    if (words.length === width && !isSurelyAligned) return words;
    const placed = alignedShare >= MIN_ALIGNED_SHARE ? splitByPlace(text, headings) : undefined;
    return placed && (isSurelyAligned || isUsual(placed)) ? placed : words;
  };
}
