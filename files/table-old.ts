import { pipeline, Readable } from 'node:stream';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import { badInput } from '../base/errors.js';
import { MAX_TEXT_CHARACTERS, tooLarge } from '../base/limits.js';
import { peek, streamText } from './text.js';

export interface TableRow {
  line: number;
  cells: string[];
}

/** The delimiters in order of preference. A tab or a semicolon is rarely part of a value, but a comma often is. */
const DELIMITERS = ['\t', ';', '|', ',', '::'];
/** The header must be within this number of rows from the start, because a title may come before it. */
export const TITLE_ROWS = 20;
const SAMPLE_LINES = 50;
const SAMPLE_CHARACTERS = 100_000;
/**
 * Matches the rows that are not data, such as the line under the header and the row count that psql and the sqlite3
 * shell print.
 */
const DECORATION = /^[-+=: ]*$|^\(\d+ rows?\)$/;

const LENIENT: Options = { record_delimiter: '\n', relax_column_count: true, relax_quotes: true, trim: true };

/** Returns the delimiter that splits the most lines of the sample, provided that it splits at least half of them. */
function delimiterOf(sample: string): string | undefined {
  const scores = DELIMITERS.map((delimiter) => {
    const options = {
      ...LENIENT,
      delimiter,
      to_line: SAMPLE_LINES,
      skip_records_with_error: true,
      skip_empty_lines: true,
    };
    const rows = parseAll(sample, options);
    return rows.filter((cells) => cells.length > 1).length / (rows.length || 1);
  });
  const best = Math.max(...scores);
  return best >= 0.5 ? DELIMITERS[scores.indexOf(best)] : undefined;
}

/** Streams a file's text in chunks of whole lines. Every kind of line ending is converted to \n. */
export async function* streamLines(path: string, maxCharacters?: number): AsyncIterable<string> {
  let rest = '';
  for await (const chunk of streamText(path, maxCharacters)) {
    // A \r at the end of a chunk is held back, because the next chunk may start with its \n.
    const cut = 1 + Math.max(chunk.lastIndexOf('\n'), chunk.slice(0, -1).lastIndexOf('\r'));
    if (cut > 0) yield (rest + chunk.slice(0, cut)).replace(/\r\n?/g, '\n');
    rest = cut > 0 ? chunk.slice(cut) : rest + chunk;
    if (rest.length > MAX_TEXT_CHARACTERS)
      throw tooLarge(`A line of ${path}`, MAX_TEXT_CHARACTERS, 'characters', 'Put each row on its own line.');
  }
  if (rest !== '') yield rest.replace(/\r\n?/g, '\n');
}

/**
 * Streams the rows of a table whose cells are separated by commas, semicolons, tabs, bars, double colons or spaces.
 * Blank rows are dropped. Set `prose` if a cell may contain sentences: a single space then never separates two cells.
 */
export async function* streamTable(path: string, lines = streamLines(path), prose = false): AsyncIterable<TableRow> {
  const [head, chunks] = await peek(lines, (taken) => taken.join('').length > SAMPLE_CHARACTERS);
  const sample = head.join('');
  const delimiter = delimiterOf(sample);
  const isAligned = /\S {2,}\S/.test(prose ? (/.+/.exec(sample)?.[0] ?? '') : sample);
  const gap = isAligned ? / {2,}/g : prose ? /\t/g : / /g;
  async function* delimited(): AsyncIterable<string> {
    for await (const chunk of chunks) yield delimiter ? chunk : chunk.replace(/^ +/gm, '').replace(gap, '\t');
  }
  try {
    let line = 1;
    const records: AsyncIterable<string[]> = pipeline(
      Readable.from(delimited()),
      parse({ ...LENIENT, delimiter: delimiter ?? '\t', max_record_size: MAX_TEXT_CHARACTERS }),
      () => {},
    );
    for await (const cells of records) {
      const joined = cells.join('');
      if (!DECORATION.test(joined)) yield { line, cells };
      line += joined.includes('\n') ? joined.split('\n').length : 1;
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw badInput(
      `${path}, line ${error.lines}, is not a row of a table: a quote is misplaced or never closed.`,
      'Save it as CSV.',
    );
  }
}

/**
 * Returns the index of the column whose heading matches a pattern. The first pattern that matches any heading is used.
 * Returns -1 if no heading matches, or if that pattern matches several. Only the letters of a heading are compared, in
 * lower case.
 */
export function findHeading(cells: string[], patterns: RegExp[]): number {
  const headings = cells.map((cell) => cell.toLowerCase().replace(/[^a-z]/g, ''));
  const matches = patterns.map((pattern) =>
    headings.flatMap((heading, column) => (pattern.test(heading) ? [column] : [])),
  );
  const best = matches.find((columns) => columns.length > 0);
  return best?.length === 1 ? (best[0] ?? -1) : -1;
}

/** Counts the cells of a row, without the empty cells at its end. */
export function widthOf({ cells }: TableRow): number {
  return cells.findLastIndex((cell) => cell !== '') + 1;
}
