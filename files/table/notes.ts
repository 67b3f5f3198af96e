import { formOf, widthOf } from './cells.js';
import type { FileRecord } from './records.js';
import type { Layout } from './types.js';

/** Whether a line above or below all the data is a title or a footer, and not a row that was cut short. */
export function isNote({ text, cells, isSetApart }: FileRecord, { fits, columns, width, dialect }: Layout): boolean {
  const [first = ''] = cells;
  const sharesValue = cells.some((cell) => columns.some((column) => column.repeats(cell)));
  const startsLikeRow = !fits(cells) && columns[0]?.has(text.trim().split(' ')[0] ?? '');
  if (sharesValue || startsLikeRow || !/\p{L}/u.test(text)) return false;
  const isOddPhrase = formOf(first) === 'phrase' && !columns[0]?.hasOther(first, 'phrase');
  if (fits(cells) && isSetApart) return width > 1 && (isOddPhrase || /^[\p{L} ]+: /u.test(text));
  if (fits(cells)) return width > 1 && isOddPhrase && widthOf(cells) === 1;
  const isSentence = /^\s*#|\p{L}{2}[:.]?\s+\p{L}{2}|\p{L}:\s/u.test(
    dialect.separator === ' ' ? text.replace(/\s{2}.*/, '') : first,
  );
  const mayBeCutRow = cells.length > 1 && dialect.separator !== ' ' && !isOddPhrase;
  return (isSetApart || isSentence) && !mayBeCutRow;
}
