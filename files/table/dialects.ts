import { PHRASES, spacedSplit, spansOf, splitBy, WORDS } from './aligned.js';
import { type OPEN_QUOTE, splitDelimited, splitPlain } from './delimited.js';

/** Turns the text of one row into its cells. With `isWhole`, the row cannot go on in the next line. */
export type Split = (text: string, isWhole: boolean) => string[] | typeof OPEN_QUOTE;

/** One way in which a file may separate its cells. */
export interface Dialect {
  /** The separator as a message names it. */
  name: string;
  separator: string;
  /** Splits a row when nothing is known about the table. */
  split: Split;
  /** Returns a better way to split, once the table's first row and a sample of the others are known. */
  fitTo?(first: string, others: string[], width: number): Split;
}

function delimited(name: string, separator: string): Dialect {
  return { name, separator, split: (text, isWhole) => splitDelimited(text, separator, isWhole) };
}

/** These separators do not occur in text, so many programs that write them never quote a cell. */
function rarelyQuoted(name: string, separator: string): Dialect {
  const { split } = delimited(name, separator);
  const fitTo: Dialect['fitTo'] = (_first, _others, width) => (text, isWhole) => {
    const cells = split(text, isWhole);
    return Array.isArray(cells) && cells.length < width && !text.includes('\n') ? splitPlain(text, separator) : cells;
  };
  return { name, separator, split, fitTo };
}

/** `heading` says how the first row is split. */
function spaced(name: string, heading: RegExp, hasSentences: boolean): Dialect {
  return {
    name,
    separator: ' ',
    split: (text) => splitBy(text, heading),
    fitTo: (first, others) => spacedSplit(spansOf(first, heading), others, hasSentences),
  };
}

/** Database shells and Markdown draw a bar at both ends of each row too. */
function bordered(separator: string): Dialect {
  const split: Split = (text) => {
    const cells = splitPlain(text.trim(), separator);
    return cells.slice(Number(cells[0] === ''), cells.at(-1) === '' ? -1 : undefined);
  };
  return { name: 'vertical bars', separator, split };
}

function isBordered(sample: string): boolean {
  const lines = sample.split('\n').filter((line) => line.includes('|'));
  return lines.every((line) => /^\s*\|.*\|\s*$/.test(line));
}

const TABS = rarelyQuoted('tabs', '\t');
export const TAB_RUNS: Dialect = {
  name: 'runs of tabs',
  separator: '\t',
  split: (text) => splitDelimited(text.trim().replace(/\t[\t ]*/g, '\t'), '\t', true),
};
export const BARS = delimited('vertical bars', '|');
export const COMMAS = delimited('commas', ',');
export const SINGLE_SPACES = spaced('single spaces', WORDS, false);

/**
 * The dialects in order of preference. A tab or a semicolon is rarely part of a value, but a comma or a space often is.
 * In a table that `hasSentences`, a single space never separates two cells.
 */
export function dialectsFor(sample: string, hasSentences: boolean): Dialect[] {
  return [
    TABS,
    TAB_RUNS,
    rarelyQuoted('double colons', '::'),
    delimited('semicolons', ';'),
    bordered('│'),
    isBordered(sample) ? bordered('|') : BARS,
    COMMAS,
    spaced('runs of spaces', PHRASES, hasSentences),
    ...(hasSentences ? [] : [SINGLE_SPACES]),
  ];
}

/** A line that has a separator outside quotes is split there, so that it is refused. A bar may be part of an id. */
export function singleColumn(hasSentences: boolean): Dialect {
  const split: Split = (text, isWhole) => {
    const cells = splitDelimited(text, '\t', isWhole);
    return hasSentences || text.trimStart().startsWith('"') ? cells : text.trim().split(/[\s,;]+/);
  };
  return { name: 'one column', separator: '\n', split };
}
