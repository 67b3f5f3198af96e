import { at } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { formOf, isLabel, isTotalLabel } from '../table/cells.js';
import { sharesValue } from '../table/column-sample.js';
import { headingRank, USER_HEADINGS } from '../table/headings.js';
import type { Table, TableRow } from '../table/table.js';

/** With fewer other rows, a number may be their sum by chance. */
const MIN_SUMMED_ROWS = 5;

/** Finds the rows of a log that have a cell for each column and are still not events. */
export class NonEvents {
  private readonly edges: TableRow[] = [];
  /** The sum so far of each column of numbers, by its place. */
  private readonly sums: Map<number, number>;
  private rows = 0;

  constructor(
    private readonly path: string,
    private readonly table: Table,
    private readonly userColumn: number,
  ) {
    // If the ids have digits, a total stands out by its label, and no sums are needed.
    const needsSums = at(table.columns, userColumn).shareOf('word', 'phrase') > 0.5;
    this.sums = new Map(
      table.columns.flatMap((column, place) => (needsSums && column.shareOf('number') > 0.5 ? [[place, 0]] : [])),
    );
  }

  add(row: TableRow): void {
    this.rows++;
    if (row.isAtEdge) this.edges.push(row);
    for (const [place, sum] of this.sums) this.sums.set(place, sum + (Number(row.cells[place]) || 0));
  }

  /**
   * Whether a row is labelled as a total. Away from the top and the end, it must also be unlike an event, because a user may
   * have such a name.
   */
  isTotal({ cells, isAtEdge }: TableRow): boolean {
    const { columns } = this.table;
    const places = isAtEdge ? [this.userColumn, cells.findIndex(Boolean)] : [this.userColumn];
    const place = places.find((one) => this.isTotalIn(cells[one] ?? '', one));
    if (place === undefined) return false;
    const label = at(cells, place);
    if (isAtEdge && this.labelsOf(cells).includes(label)) return true;
    if (cells.some((cell) => cell !== label && !['number', 'missing'].includes(formOf(cell)))) return false;
    const lacksText = columns.some(
      (column, other) => other !== place && column.shareOf('word', 'phrase', 'code', 'time') > 0.5,
    );
    return place === this.userColumn && (lacksText || label.includes(' '));
  }

  /** In a column of names or titles, a phrase such as "Total Recall" is no label. */
  private isTotalIn(cell: string, place: number): boolean {
    const isOtherPhrase = (text: string): boolean => formOf(text) === 'phrase' && !isTotalLabel(text);
    return isTotalLabel(cell) && !(cell.includes(' ') && this.table.columns[place]?.cells.some(isOtherPhrase));
  }

  /** Throws if a row is the header of a second table. It is called only for a user who has no earlier row. */
  refuseHeader({ line, cells }: TableRow): void {
    if (cells.some((cell) => /\d/.test(cell))) return;
    const { header = [], columns } = this.table;
    if (sharesValue(cells, columns)) return;
    const typed = [...columns.entries()].filter(([, column]) => column.shareOf('number', 'time') > 0.8);
    const isHeader =
      cells.some((cell) => /id$/i.test(cell) && headingRank(cell, USER_HEADINGS) >= 0) ||
      (header.length > 1 && cells.some((cell) => cell !== '' && header.includes(cell))) ||
      (typed.length > 0 && typed.every(([place]) => isLabel(cells[place] ?? '')));
    if (isHeader)
      throw badInput(
        `${this.path}, line ${line}: this line looks like a title or another header, and not like an event.`,
        'Remove it. If the file holds several tables, give them the same columns.',
      );
  }

  /** Throws if a row at the top or the end is unlike the others, and has a user who occurs nowhere else. */
  refuseOddEdges(counts: ReadonlyMap<string, number>): void {
    const odd = this.edges.find(({ cells }) => counts.get(cells[this.userColumn] ?? '') === 1 && this.isOdd(cells));
    if (odd)
      throw badInput(
        `${this.path}, line ${odd.line}: this row is unlike the others, so it could be a title or a total.`,
        'If it is, remove it. If it is an event, move it away from the top and the end.',
      );
  }

  /** A label stands in the first filled cell or in the user's. A row that shares a word with others has none. */
  private labelsOf(cells: string[]): string[] {
    const words = cells.map((cell) => (isLabel(cell) ? cell : ''));
    return sharesValue(words, this.table.columns)
      ? []
      : [cells.find(Boolean) ?? '', at(cells, this.userColumn)].filter(isLabel);
  }

  private isOdd(cells: string[]): boolean {
    const { columns } = this.table;
    if (this.labelsOf(cells).length === 0) return false;
    const isSum = ([place, sum]: [number, number]): boolean =>
      sum > 0 && Math.abs((2 * Number(cells[place])) / sum - 1) < 1e-6;
    return (
      at(columns, this.userColumn).lacksDigits(at(cells, this.userColumn)) ||
      columns.some((column, place) => column.contradicts(cells[place] ?? '')) ||
      (this.rows > MIN_SUMMED_ROWS && [...this.sums].some(isSum))
    );
  }
}
