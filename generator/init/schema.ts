import { type Catalog, type CatalogTable, columnsIn, type ForeignKey } from '../../schemas/catalog.js';
import { isTime } from '../../schemas/dataset.js';
import { snake, withHiddenTime } from '../names.js';
import { SOFT_DELETE } from '../resolve/constraints.js';
import { guessKeys, type Users } from './keys.js';

const NOT_WHEN =
  /updat|modif|delet|expir|birth|dob|due|end|until|last_|return|ship|cancel|complet|finish|revok|comput|refresh|calculat|terminat|discard|archiv|remember|confirm|reset/;

export function isRequired(table: CatalogTable, link: ForeignKey): boolean {
  return table.columns.some((column) => !column.nullable && link.columns.includes(column.name));
}

/** Whether a table can have only one row for each row of a link's parent. */
export function isExclusive({ uniques }: CatalogTable, link: ForeignKey): boolean {
  return uniques.some(
    ({ parts, where }) =>
      (!where || columnsIn(where).every((name) => SOFT_DELETE.test(name) || link.columns.includes(name))) &&
      parts.every((part) => 'column' in part && link.columns.includes(part.column)),
  );
}

/** A database's tables, with the foreign keys that they declare and those that names or queries suggest. */
export class Schema {
  /** By table. */
  private readonly undeclared = new Map<string, ForeignKey[]>();
  private readonly fromQueries = new Set<ForeignKey>();
  private readonly times = new Map<string, string | undefined>();

  constructor(
    readonly catalog: Catalog,
    readonly users: Users,
  ) {
    for (const table of catalog.values()) this.undeclared.set(table.name, guessKeys(catalog, table, users));
  }

  table(name: string): CatalogTable {
    return this.catalog.get(name) as CatalogTable;
  }

  undeclaredKeysOf(name: string): ForeignKey[] {
    return this.undeclared.get(name) ?? [];
  }

  isGuessed(link: ForeignKey): boolean {
    return link.name === '' && !this.fromQueries.has(link);
  }

  /** A table's keys to other tables. */
  linksOf(name: string): ForeignKey[] {
    const links = [...this.table(name).foreignKeys, ...this.undeclaredKeysOf(name)];
    return links.filter(({ parent }) => parent !== name && this.catalog.has(parent));
  }

  /** Of several keys that hold the column, the narrowest. */
  linkOn(name: string, column: string): ForeignKey | undefined {
    const links = [...this.table(name).foreignKeys, ...this.undeclaredKeysOf(name)];
    return links
      .filter(({ columns }) => columns.includes(column))
      .sort((a, b) => a.columns.length - b.columns.length)[0];
  }

  /** Notes a key that a query joins by. It takes the place of a guess about the same column. */
  confirm(name: string, link: ForeignKey): ForeignKey {
    if (link.name !== '') return link;
    const others = this.undeclaredKeysOf(name).filter(({ columns }) => columns.join() !== link.columns.join());
    this.undeclared.set(name, [...others, link]);
    this.fromQueries.add(link);
    return link;
  }

  dropGuesses(isDropped: (table: string, link: ForeignKey) => boolean): void {
    for (const [name, links] of this.undeclared)
      this.undeclared.set(
        name,
        links.filter((link) => !this.isGuessed(link) || !isDropped(name, link)),
      );
  }

  /** The column that says when a row came to be. */
  timeOf(name: string): string | undefined {
    if (!this.times.has(name)) this.times.set(name, this.findTime(this.table(name)));
    return this.times.get(name);
  }

  setTime(name: string, column: string): void {
    this.times.set(name, column);
  }

  private findTime(table: CatalogTable): string | undefined {
    const partitionedBy = table.checks.flatMap(({ condition }) =>
      'call' in condition && condition.call === 'partitions' ? columnsIn(condition) : [],
    );
    const score = ({ name, nullable }: CatalogTable['columns'][number]): number =>
      100 * Number(partitionedBy.includes(name)) -
      50 * Number(NOT_WHEN.test(snake(name).replace(/send|attend|friend/, ''))) +
      20 * Number(/occur|event|timestamp|sign_?up|join|regist/.test(snake(name))) +
      10 * Number(table.indexes.flat().includes(name) || /creat|insert/.test(snake(name))) +
      Number(!nullable);
    const [best] = table.columns
      .filter(
        (column) =>
          isTime(withHiddenTime(column).type) &&
          !column.array &&
          !column.generated &&
          !this.linkOn(table.name, column.name),
      )
      .sort((a, b) => score(b) - score(a));
    return best && score(best) >= 0 ? best.name : undefined;
  }
}
