import { sumOf } from '../../base/arrays.js';
import { type CellForm, formOf, isTyped } from './cells.js';

/** Fewer cells than this say nothing about their column. */
const MIN_CELLS = 3;

function countIn<T>(items: T[]): Map<T, number> {
  const counts = new Map<T, number>();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  return counts;
}

/** What one column holds in the first rows of a table. A cell that is tested against it may be one of those. */
export class ColumnSample {
  private readonly values: Map<string, number>;
  private readonly forms: Map<CellForm, number>;

  constructor(readonly cells: string[]) {
    this.values = countIn(cells);
    this.forms = countIn(cells.map(formOf));
  }

  has(cell: string): boolean {
    return this.values.has(cell);
  }

  /** Whether several rows have this value, which a title, a heading or a total would not. */
  repeats(cell: string): boolean {
    return cell !== '' && (this.values.get(cell) ?? 0) > 1;
  }

  /** Whether a row other than this cell's own has one of the forms. */
  hasOther(cell: string, ...forms: CellForm[]): boolean {
    return sumOf(forms, (form) => this.othersWith(cell, form)) > 0;
  }

  /** Whether the other cells are numbers and this one is not, or the same for times or for text. */
  contradicts(cell: string): boolean {
    const form = formOf(cell);
    const alike: CellForm[] = isTyped(form) ? [form] : ['code', 'word', 'phrase'];
    return form !== 'missing' && this.isFilled(cell) && !this.hasOther(cell, ...alike);
  }

  /** Whether this cell has no digit, although all the others have one. */
  lacksDigits(cell: string): boolean {
    const isPlain = (text: string): boolean => text !== cell && !/\d/.test(text) && formOf(text) !== 'missing';
    return !/\d/.test(cell) && this.isFilled(cell) && !this.repeats(cell) && !this.cells.some(isPlain);
  }

  /** The share of the filled cells that have one of the forms. */
  shareOf(...forms: CellForm[]): number {
    return sumOf(forms, (form) => this.forms.get(form) ?? 0) / (this.filled || 1);
  }

  private get filled(): number {
    return this.cells.length - (this.forms.get('missing') ?? 0);
  }

  private isFilled(cell: string): boolean {
    return this.filled - Number(this.values.has(cell)) >= MIN_CELLS;
  }

  private othersWith(cell: string, form: CellForm): number {
    return (this.forms.get(form) ?? 0) - Number(this.values.has(cell) && formOf(cell) === form);
  }
}

export function columnSamplesOf(rows: string[][], width: number): ColumnSample[] {
  return Array.from({ length: width }, (_, column) => new ColumnSample(rows.map((cells) => cells[column] ?? '')));
}

/** Whether a row shares a value with other rows. */
export function sharesValue(cells: string[], columns: ColumnSample[]): boolean {
  return columns.some((column, index) => column.repeats(cells[index] ?? ''));
}

/** Returns the value that occurs most often. Of several, it returns the first. */
export function mostCommon<T>(items: T[]): T | undefined {
  return [...countIn(items)].sort((a, b) => b[1] - a[1])[0]?.[0];
}
