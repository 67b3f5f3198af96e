import { at } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import type { Value } from '../../schemas/dataset.js';
import { type Locales, loadLocales } from '../../values/faker.js';
import { numberingOf } from '../../values/numbering.js';
import { streamOf } from '../../values/random.js';
import type { Blueprint, ColumnPlan, KeyPart, LinkPlan, TablePlan } from '../blueprint.js';
import { ColumnError } from '../error-context.js';
import { cellFor } from './cells.js';
import { indexedLayout, layoutFor } from './layouts.js';
import { ownedRowsFor } from './owners.js';
import { candidatesFor, pickerFor, radixOfLink } from './parent-pickers.js';
import { freeScheduleOf, profiledEventCounts } from './per-user.js';
import type { Candidates, CellGenerator, Layout, ParentPicker, Radix, Row, RowLookup } from './row.js';
import type { Schedule } from './schedule.js';
import { groupsFor, tenantsFor } from './tenants.js';

/** Marks a cache entry that is still being computed, so that a cycle can be detected. */
const IN_PROGRESS = Symbol('in progress');

/** Generates the rows of a blueprint. It can make any slice of any table, in any order. */
export class RowSource implements RowLookup {
  private readonly cache = new Map<string, unknown>();

  private constructor(
    readonly blueprint: Blueprint,
    readonly sliceRows: number,
    private readonly locales: Locales,
  ) {}

  /**
   * Making a slice visits every user. The default slice size grows with the number of users, so that this stays a small
   * part of the work.
   */
  static async open(
    blueprint: Blueprint,
    sliceRows = Math.max(10_000, Math.ceil(blueprint.users.rows / 24)),
  ): Promise<RowSource> {
    const specs = blueprint.tables.flatMap(({ columns }) => columns.map(({ generator }) => generator));
    return new RowSource(blueprint, sliceRows, await loadLocales(specs));
  }

  table(name: string): TablePlan {
    return this.blueprint.tables.find((table) => table.name === name) as TablePlan;
  }

  /** Returns the values of the given rows as one flat list, row after row. */
  cells(name: string, rows: Row[]): Value[] {
    const columns = this.table(name).columns.map((column) => this.cell(name, column.name));
    const cells = new Array<Value>(rows.length * columns.length);
    let filled = 0;
    for (const row of rows) for (const column of columns) cells[filled++] = column(row);
    return cells;
  }

  layout(table: string): Layout {
    return this.cached(['rows', table], () => {
      const existing = this.blueprint.existing.get(table);
      return existing ? indexedLayout(existing.rows, this.sliceRows) : layoutFor(this, this.table(table));
    });
  }

  cell(table: string, name: string): CellGenerator {
    return this.cached(['values', table, name], (): CellGenerator => {
      const { existing, seed, endMs } = this.blueprint;
      const values = existing.get(table)?.columns.get(name);
      if (values) return (row) => at(values, row.index);
      const streamFor = (...path: string[]) => streamOf(seed, table, name, ...path);
      return cellFor(this, this.table(table), this.column(table, name), { endMs, locales: this.locales, streamFor });
    });
  }

  freeSchedule(table: string): Schedule {
    return this.cached(['times', table], () => freeScheduleOf(this, this.table(table)));
  }

  eventCounts(): Map<string, Uint32Array> {
    return this.cached(['counts', 'the event tables'], () => profiledEventCounts(this.blueprint));
  }

  candidates(link: LinkPlan): Candidates {
    return this.cached(['keys', link.parent, ...link.parentColumns], () => candidatesFor(this, link));
  }

  picker(table: TablePlan, link: number): ParentPicker {
    return this.cached(['parents', table.name, String(link)], () => pickerFor(this, table, link));
  }

  byRoot(table: string, end: 'first' | 'last'): (Row | undefined)[] {
    return this.cached([`${end} rows`, table], () => {
      const { slices, slice } = this.layout(table);
      const found = new Array<Row | undefined>(this.blueprint.users.rows);
      for (let index = 0; index < slices; index++)
        for (const row of slice(index)) if (end === 'last' || !found[row.root]) found[row.root] = row;
      return found;
    });
  }

  ownedRows(table: string): Row[][] {
    return this.cached(['owned rows', table], () => ownedRowsFor(this, table));
  }

  tenant(table: string): (row: Row) => string {
    return this.cached(['tenants', table], () => tenantsFor(this, table));
  }

  tenantGroups(table: string): Map<string, Candidates> {
    return this.cached(['rows by tenant', table], () => groupsFor(this, table));
  }

  radix(table: TablePlan, part: KeyPart): Radix {
    if ('link' in part) return radixOfLink(this, table, at(table.links, part.link));
    const { generator, limits } = this.column(table.name, part.column);
    const { size } = numberingOf(generator, limits, this.blueprint.endMs);
    return () => size;
  }

  private column(table: string, name: string): ColumnPlan {
    const column = this.table(table).columns.find((other) => other.name === name);
    if (column) return column;
    throw new ColumnError(
      [{ table, column: name }],
      `Other rows refer to ${table}.${name}, but the database fills that column, so gen does not know its values.`,
      'Let gen fill the column, or remove the tables that refer to it from the config.',
    );
  }

  private cached<T>(key: [what: string, table: string, ...rest: string[]], make: () => T): T {
    const id = JSON.stringify(key);
    if (!this.cache.has(id)) this.cache.set(id, IN_PROGRESS).set(id, make());
    if (this.cache.get(id) !== IN_PROGRESS) return this.cache.get(id) as T;
    throw badInput(
      `The ${key[0]} of ${key[1]} depend on themselves, through a cycle of foreign keys.`,
      'Remove one table of that cycle from the config.',
    );
  }
}
