import { type Catalog, type CatalogTable, columnsIn, type ForeignKey } from '../../schemas/catalog.js';
import { isTime } from '../../schemas/dataset.js';
import { snakeCase, withGuessedTimeType } from '../names.js';
import { SOFT_DELETE } from '../resolve/constraints.js';
import { guessKeys, type UserTable } from './keys.js';

/** Matches the names of time columns that do not say when a row was created. */
const NOT_CREATION_TIME =
  /updat|modif|delet|expir|birth|dob|due|end|until|last_|return|ship|cancel|complet|finish|revok|comput|refresh|calculat|terminat|discard|archiv|remember|confirm|reset/;

/** Whether a foreign key has a NOT NULL column. */
export function isRequired(table: CatalogTable, link: ForeignKey): boolean {
  return table.columns.some((column) => !column.nullable && link.columns.includes(column.name));
}

/**
 * Whether a table can have at most one row for each row of a foreign key's parent. Soft-deleted rows are not counted.
 */
export function isExclusive({ uniques }: CatalogTable, link: ForeignKey): boolean {
  return uniques.some(
    ({ parts, where }) =>
      (!where || columnsIn(where).every((name) => SOFT_DELETE.test(name) || link.columns.includes(name))) &&
      parts.every((part) => 'column' in part && link.columns.includes(part.column)),
  );
}

/**
 * A database's tables and the foreign keys between them. Besides the declared keys, it has the keys that column names
 * or queries suggest.
 */
export class SchemaGraph {
  /** The undeclared foreign keys of each table. */
  private readonly undeclared = new Map<string, ForeignKey[]>();
  private readonly fromQueries = new Set<ForeignKey>();
  private readonly times = new Map<string, string | undefined>();

  constructor(
    readonly catalog: Catalog,
    readonly users: UserTable,
  ) {
    for (const table of catalog.values()) this.undeclared.set(table.name, guessKeys(catalog, table, users));
  }

  table(name: string): CatalogTable {
    return this.catalog.get(name) as CatalogTable;
  }

  undeclaredKeysOf(name: string): ForeignKey[] {
    return this.undeclared.get(name) ?? [];
  }

  /** Whether only a column's name suggests this key: the schema does not declare it, and no query joins on it. */
  isGuessed(link: ForeignKey): boolean {
    return link.name === '' && !this.fromQueries.has(link);
  }

  /** Returns a table's foreign keys, declared or not, except those to the table itself. */
  linksOf(name: string): ForeignKey[] {
    const links = [...this.table(name).foreignKeys, ...this.undeclaredKeysOf(name)];
    return links.filter(({ parent }) => parent !== name && this.catalog.has(parent));
  }

  /** Returns the foreign key that contains a column. If several do, it returns the key with the fewest columns. */
  linkOn(name: string, column: string): ForeignKey | undefined {
    const links = [...this.table(name).foreignKeys, ...this.undeclaredKeysOf(name)];
    return links
      .filter(({ columns }) => columns.includes(column))
      .sort((a, b) => a.columns.length - b.columns.length)[0];
  }

  /** Records that a query joins on a key. An undeclared key replaces any guess about the same columns. */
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

  /** Returns the column that says when a row was created, if the table has one. */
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
      50 * Number(NOT_CREATION_TIME.test(snakeCase(name).replace(/send|attend|friend/, ''))) +
      20 * Number(/occur|event|timestamp|sign_?up|join|regist/.test(snakeCase(name))) +
      10 * Number(table.indexes.flat().includes(name) || /creat|insert/.test(snakeCase(name))) +
      Number(!nullable);
    const [best] = table.columns
      .filter(
        (column) =>
          isTime(withGuessedTimeType(column).type) &&
          !column.array &&
          !column.generated &&
          !this.linkOn(table.name, column.name),
      )
      .sort((a, b) => score(b) - score(a));
    return best && score(best) >= 0 ? best.name : undefined;
  }
}
