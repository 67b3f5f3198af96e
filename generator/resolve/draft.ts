import { DAY_MS } from '../../base/quantities.js';
import { yamlName } from '../../base/yaml-name.js';
import type { ThroughLink } from '../../database/links.js';
import type { CatalogColumn, CatalogTable, ForeignKey, UniqueKey } from '../../schemas/catalog.js';
import { COLUMN_KINDS, type ColumnSpec, type TableSpec, type Value } from '../../schemas/dataset.js';
import { kindsIn } from '../../schemas/generators.js';
import type { TableProfile } from '../../schemas/table-profile.js';
import { choicesOf } from '../../values/generators.js';
import { type Domain, domainOf } from './domain.js';

/**
 * A rule between two columns of a row. With `order`, `greater` is at least `by` above `less`. With `differs`, the two
 * columns refer to different rows.
 */
export interface ColumnRelation {
  kind: 'order' | 'differs';
  less: string;
  greater: string;
  by: number;
}

/** The unfinished plan of one table. Each step of `resolve` adds to it or narrows it. */
export interface Draft {
  table: CatalogTable;
  spec: TableSpec;
  profile?: TableProfile;
  /** Whether gen must create the table. */
  created: boolean;
  links: ForeignKey[];
  /** The link to the user or parent row that each row belongs to. */
  owner?: ForeignKey;
  /** If no user owns the owner row, such as a workspace: the links that lead from a user to that row. */
  through: ThroughLink[];
  /** Whether the rows of several users have the same owner. */
  sharesOwner?: boolean;
  uniques: UniqueKey[];
  domains: Map<string, Domain>;
  relations: ColumnRelation[];
  /** Maps a column to a value that only each owner's first row has. */
  firstRowValues: Map<string, Value>;
  /**
   * The columns that are left to their defaults because no other value is known to meet a CHECK, each with the reason.
   */
  defaulted: Map<string, string>;
  /** The main time column: `since` for the users' table, and `time` for any other. */
  time?: string;
  /** Whether the table gets only one row, because several foreign keys must agree on its key. */
  hasOneRow?: boolean;
  todayMs: number;
  endMs: number;
  warn(message: string): void;
}

/** Creates a draft from a table's column types alone. The `required` columns are never null. */
export function draftFromTypes(table: CatalogTable, endMs: number, required: (string | undefined)[] = []): Draft {
  const domains = new Map(
    table.columns.map((column) => [
      column.name,
      domainOf({ ...column, nullable: column.nullable && !required.includes(column.name) }),
    ]),
  );
  return {
    table,
    spec: {},
    created: false,
    links: [],
    through: [],
    uniques: table.uniques,
    domains,
    relations: [],
    firstRowValues: new Map(),
    defaulted: new Map(),
    todayMs: Math.floor(Date.now() / DAY_MS) * DAY_MS,
    endMs,
    warn: () => {},
  };
}

export function columnIn({ table }: Draft, name: string): CatalogColumn {
  return table.columns.find((column) => column.name === name) as CatalogColumn;
}

export function domainIn({ domains }: Draft, name: string): Domain {
  return domains.get(name) as Domain;
}

/** The config's entry for a column. It is empty if the config does not mention the column. */
export function overrideOf({ spec }: Draft, name: string): ColumnSpec {
  return (spec.columns && Object.hasOwn(spec.columns, name) && spec.columns[name]) || {};
}

/** Whether the config says how to fill a column. */
export function isOverridden(draft: Draft, name: string): boolean {
  return kindsIn(overrideOf(draft, name), COLUMN_KINDS).length > 0;
}

/** The foreign key that gives a column its values. The owner link wins if several contain the column. */
export function linkOf({ links, owner }: Draft, name: string): ForeignKey | undefined {
  return owner?.columns.includes(name) ? owner : links.find((link) => link.columns.includes(name));
}

/** Whether a column's values must not be moved to satisfy an ordering with another column. */
export function isFixed(draft: Draft, name: string): boolean {
  const override = overrideOf(draft, name);
  const listed = domainIn(draft, name).values ?? choicesOf(override) ?? override.sequence ?? override.default;
  return Boolean(linkOf(draft, name) || name === draft.time || listed || columnIn(draft, name).autoIncrement);
}

/** Writes a hint that shows which line to add to the config to give a column a generator. */
export function configLine({ table }: Draft, column: string, generator: string): string {
  return `Add this under dataset.tables.${yamlName(table.name)} in the config: columns: { ${yamlName(column)}: { ${generator} } }`;
}
