import { jsonText } from '../../base/json.js';

// What the text of a single cell looks like.

/** A `code` has digits among its letters, as most ids have. A `phrase` has letters and spaces. */
export type CellForm = 'missing' | 'number' | 'time' | 'code' | 'word' | 'phrase';

/** The ways in which exports write a missing value. */
export const MISSING = /^(|null|\\N|NA|N\/A|NaN|None|nil|undefined|-|<NA>|#N\/A|\(blank\)|\(null\))$/i;
const NUMBER = /^(?=.*\d)[-+]?[$€£]?(\d{1,3}([,.'\s]\d{3})+|\d*)([.,]\d+)?(e[-+]?\d+)?%?$/i;
const TIME =
  /^\d{1,4}[-/.]\d\d?[-/.]\d{1,4}([T ]\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AP]M)?( ?(Z|UTC|[+-]\d\d(:?\d\d)?))?)?$/i;
const MAX_TYPED_CHARACTERS = 60;

export function formOf(cell: string): CellForm {
  if (MISSING.test(cell)) return 'missing';
  if (cell.length < MAX_TYPED_CHARACTERS && NUMBER.test(cell)) return 'number';
  if (TIME.test(cell) || /^\d\d?:\d\d:\d\d$/.test(cell)) return 'time';
  if (/\s/.test(cell) && /\p{L}/u.test(cell)) return 'phrase';
  return /\d/.test(cell) ? 'code' : 'word';
}

export function isTyped(form: CellForm): boolean {
  return form === 'number' || form === 'time';
}

/** Whether a cell could be the label of a row that is not data. */
export function isLabel(cell: string): boolean {
  return ['word', 'phrase'].includes(formOf(cell));
}

/** Counts the cells of a row, without the empty cells at its end. */
export function widthOf(cells: string[]): number {
  return cells.findLastIndex((cell) => cell !== '') + 1;
}

/** What spreadsheets call a row of totals, in the languages that they are most often set to. */
const TOTALS = new Set(
  `total totals totale totales totaal totalt totaux totali subtotal sum sums summe summa suma somme somma soma
  som gesamt gesamtsumme gesamtergebnis insgesamt ergebnis eindtotaal razem celkem spolu összesen yhteensä toplam ukupno
  jumlah tổng итого итог всего разом усього σύνολο 合计 总计 合計 總計 総計 小计 小計 합계 총계 المجموع الإجمالي कुल รวม`.split(
    /\s+/,
  ),
);

/** Matches `Total`, `Grand total:` and `Total général`. */
export function isTotalLabel(cell: string): boolean {
  const words = cell.length > 30 ? [] : cell.toLowerCase().split(/[\s:]+/, 4);
  return words.some((word) => TOTALS.has(word));
}

/** Writes a value of a JSON Lines or Parquet file as the cell of a table. */
export function cellText(value: unknown): string {
  return value instanceof Object ? jsonText(value) : String(value ?? '');
}
