import { at } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import type { Value } from '../../schemas/dataset.js';
import { type Locales, loadLocales } from '../../values/faker.js';
import { numberingOf } from '../../values/numbering.js';
import { streamOf } from '../../values/random.js';
import type { Blueprint, Column, Key, Link, Table } from '../blueprint.js';
import { cellFor } from './cells.js';
import { layoutFor, listed } from './layouts.js';
import { ownedRowsFor } from './owners.js';
import { candidatesFor, pickerFor, radixOfLink } from './picks.js';
import type { Candidates, Cell, Layout, Row, Source } from './row.js';
import { groupsFor, tenantsFor } from './tenants.js';

const UNDER_WAY = Symbol('under way');

/** Makes any slice of any table, in any order. */
export class RowSource implements Source {
  private readonly made = new Map<string, unknown>();

  private constructor(
    readonly blueprint: Blueprint,
    readonly sliceRows: number,
    private readonly locales: Locales,
  ) {}

  /** Making a slice visits every user, so slices grow with the users to keep that a small part of the work. */
  static async open(
    blueprint: Blueprint,
    sliceRows = Math.max(10_000, Math.ceil(blueprint.users.rows / 24)),
  ): Promise<RowSource> {
    const specs = blueprint.tables.flatMap(({ columns }) => columns.map(({ make }) => make));
    return new RowSource(blueprint, sliceRows, await loadLocales(specs));
  }

  table(name: string): Table {
    return this.blueprint.tables.find((table) => table.name === name) as Table;
  }

  /** The cells of some rows of a table, row after row. */
  cells(name: string, rows: Row[]): Value[] {
    const columns = this.table(name).columns.map((column) => this.cell(name, column.name));
    const cells = new Array<Value>(rows.length * columns.length);
    let filled = 0;
    for (const row of rows) for (const column of columns) cells[filled++] = column(row);
    return cells;
  }

  layout(table: string): Layout {
    return this.once(['rows', table], () => {
      const kept = this.blueprint.kept.get(table);
      return kept ? listed(kept.rows, this.sliceRows) : layoutFor(this, this.table(table));
    });
  }

  cell(table: string, name: string): Cell {
    return this.once(['values', table, name], (): Cell => {
      const { kept, seed, endMs } = this.blueprint;
      const values = kept.get(table)?.columns.get(name);
      if (values) return (row) => at(values, row.index);
      const streamFor = (...path: string[]) => streamOf(seed, table, name, ...path);
      return cellFor(this, this.table(table), this.column(table, name), { endMs, locales: this.locales, streamFor });
    });
  }

  candidates(link: Link): Candidates {
    return this.once(['keys', link.parent, ...link.parentColumns], () => candidatesFor(this, link));
  }

  picker(table: Table, link: number): (row: Row) => Row | undefined {
    return this.once(['parents', table.name, String(link)], () => pickerFor(this, table, link));
  }

  byRoot(table: string, end: 'first' | 'last'): (Row | undefined)[] {
    return this.once([`${end} rows`, table], () => {
      const { slices, slice } = this.layout(table);
      const found = new Array<Row | undefined>(this.blueprint.users.rows);
      for (let index = 0; index < slices; index++)
        for (const row of slice(index)) if (end === 'last' || !found[row.root]) found[row.root] = row;
      return found;
    });
  }

  ownedRows(table: string): Row[][] {
    return this.once(['owned rows', table], () => ownedRowsFor(this, table));
  }

  tenant(table: string): (row: Row) => string {
    return this.once(['tenants', table], () => tenantsFor(this, table));
  }

  tenantGroups(table: string): Map<string, Candidates> {
    return this.once(['rows by tenant', table], () => groupsFor(this, table));
  }

  radix(table: Table, part: Key['parts'][number]): (owner: number, user?: number) => number {
    if ('link' in part) return radixOfLink(this, table, at(table.links, part.link));
    const { make, limits } = this.column(table.name, part.column);
    const { size } = numberingOf(make, limits, this.blueprint.endMs);
    return () => size;
  }

  private column(table: string, name: string): Column {
    const column = this.table(table).columns.find((other) => other.name === name);
    if (column) return column;
    throw badInput(
      `Other rows refer to ${table}.${name}, which the database fills.`,
      'Let gen fill it, or take those tables out of the config.',
    );
  }

  private once<T>(key: [what: string, table: string, ...rest: string[]], make: () => T): T {
    const id = JSON.stringify(key);
    if (!this.made.has(id)) this.made.set(id, UNDER_WAY).set(id, make());
    if (this.made.get(id) !== UNDER_WAY) return this.made.get(id) as T;
    throw badInput(
      `The ${key[0]} of ${key[1]} depend, through its keys, on themselves.`,
      'Take one table of that cycle out of the config.',
    );
  }
}
