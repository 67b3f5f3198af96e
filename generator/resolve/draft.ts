import { DAY_MS } from '../../base/quantities.js';
import { yamlName } from '../../base/yaml-name.js';
import type { ThroughLink } from '../../database/links.js';
import type { CatalogColumn, CatalogTable, ForeignKey, UniqueKey } from '../../schemas/catalog.js';
import { COLUMN_KINDS, type ColumnSpec, type TableSpec, type Value } from '../../schemas/dataset.js';
import { kindsIn } from '../../schemas/generators.js';
import { choicesOf } from '../../values/generators.js';
import { type Domain, domainOf } from './domain.js';

/** `greater` is at least `by` above `less`, or the two refer to different rows. */
export interface Relation {
  kind: 'order' | 'differs';
  less: string;
  greater: string;
  by: number;
}

/** A table to be filled, and what is known so far about its rows. */
export interface Draft {
  table: CatalogTable;
  spec: TableSpec;
  created: boolean;
  links: ForeignKey[];
  owner?: ForeignKey;
  /** The links that lead a user to the owner, where no user owns that. */
  through: ThroughLink[];
  /** Set where the rows of several users have one owner. */
  sharesOwner?: boolean;
  uniques: UniqueKey[];
  domains: Map<string, Domain>;
  relations: Relation[];
  /** By column: a value that only an owner's first row has. */
  firsts: Map<string, Value>;
  /** The columns that are left to their defaults, because nothing else is known to meet a CHECK, each with that reason. */
  defaulted: Map<string, string>;
  /** The users' `since`, or the table's `time`. */
  time?: string;
  /** Set where a key that several tables share is given one value throughout. */
  single?: boolean;
  todayMs: number;
  endMs: number;
  warn(message: string): void;
}

/** A draft that knows only a table's types. The `required` columns are never null. */
export function plainDraft(table: CatalogTable, endMs: number, required: (string | undefined)[] = []): Draft {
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
    firsts: new Map(),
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

export function overrideOf({ spec }: Draft, name: string): ColumnSpec {
  return (spec.columns && Object.hasOwn(spec.columns, name) && spec.columns[name]) || {};
}

/** Whether the config says how to fill a column. */
export function isOverridden(draft: Draft, name: string): boolean {
  return kindsIn(overrideOf(draft, name), COLUMN_KINDS).length > 0;
}

export function linkOf({ links, owner }: Draft, name: string): ForeignKey | undefined {
  return owner?.columns.includes(name) ? owner : links.find((link) => link.columns.includes(name));
}

/** Whether a column's values cannot be moved to suit another's. */
export function isFixed(draft: Draft, name: string): boolean {
  const override = overrideOf(draft, name);
  const listed = domainIn(draft, name).values ?? choicesOf(override) ?? override.sequence ?? override.default;
  return Boolean(linkOf(draft, name) || name === draft.time || listed || columnIn(draft, name).counted);
}

/** Says where in the config a column's generator goes. */
export function configLine({ table }: Draft, column: string, generator: string): string {
  return `Add this under dataset.tables.${yamlName(table.name)} in the config: columns: { ${yamlName(column)}: { ${generator} } }`;
}
