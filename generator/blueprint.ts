import type { CatalogTable } from '../schemas/catalog.js';
import type { Storage, Value } from '../schemas/dataset.js';
import type { GeneratorSpec } from '../schemas/generators.js';
import type { SeededRows } from '../schemas/manifest.js';
import type { Profile } from '../schemas/profile.js';
import type { Limits } from '../values/limits.js';

// A dataset spec with nothing left to look up or guess, as plain data that can be sent to another thread.

/** At least `by` away from another column of the row. */
export interface Bound {
  column: string;
  by: number;
}

export interface Column extends Storage {
  name: string;
  make: GeneratorSpec;
  limits: Limits;
  nulls: number;
  /** Copies a column of the row that one of the table's links picks. */
  copies?: { link: number; column: string };
  /** Holds the row's place in time. */
  clock?: boolean;
  /** A UUID that sorts as the rows do, because other rows must refer to it in order. */
  rising?: boolean;
  /** The value of each owner's first row, and of no other. */
  first?: Value;
  /** In lower case: values of a unique column that rows in the table have already. */
  taken?: string[];
  above: Bound[];
  below: Bound[];
  /** Lies just above its lower bounds, wherever its own value would have been. */
  follows?: boolean;
  when?: { column: string; is: Value; otherwise: Value };
}

export interface Link {
  parent: string;
  parentColumns: string[];
  /**
   * `user` is the user whom the row was made for, where it belongs to their workspace or account.
   * `own` is the user's last row in the parent, and `current` their latest at the row's time. `inherited` is the row
   * that the owner's own link picks. `earlier`, `previous` and `self` are within one table.
   */
  pick: 'owner' | 'user' | 'any' | 'own' | 'current' | 'inherited' | 'earlier' | 'previous' | 'self';
  /** For `inherited`: that link's place among the owner's. */
  through?: number;
  /**
   * The nth user's rows pick the nth parent, so that every parent has its users. With `first`, a user's later rows pick
   * other parents.
   */
  home?: 'always' | 'first';
  /** It picks only among the rows of the row's own tenant. */
  inTenant?: boolean;
  zipf: number;
  nullable: boolean;
  nulls: number;
  /** Never the row that another link to the same parent picks; with a side, only rows after or before that one. */
  apart?: { link: number; side?: 'after' | 'before' };
}

/** Its parts are the digits of a counter, which runs over the table or over the rows of one owner. */
export interface Key {
  name: string;
  perOwner: boolean;
  /** The counter runs over the rows of one tenant, in a table whose rows take the tenants in turn. */
  perTenant?: boolean;
  parts: ({ column: string } | { link: number })[];
}

export type Size =
  | { kind: 'rows'; rows: number }
  | { kind: 'oneToOne'; share: number }
  | { kind: 'perParent'; mean: number; max?: number }
  /** Unless `exact`, a mean that no power law can reach is moved to the nearest that one can. */
  | { kind: 'perUser'; mean: number; max: number; exact: boolean; part?: undefined }
  /** The part of each user's events in a profile that lies between these two shares. */
  | { kind: 'perUser'; mean: number; max: number; part: [number, number] };

/** A link, by its place among those of its table. */
export interface Through {
  table: string;
  link: number;
}

export interface Table {
  name: string;
  size: Size;
  columns: Column[];
  links: Link[];
  /** Where its rows belong to a row that no user owns: the links that lead a user to that row. */
  through: Through[];
  /** Where its rows have their tenant from, and the column that holds it, if it has one. */
  tenant?: { from: 'owner' | 'column'; column?: string };
  /** Where it holds rows that are not gen's, or may come to hold some. */
  seeded?: SeededRows;
  keys: Key[];
  /** The columns of each index that it will have. */
  indexes: string[][];
  /** When a `perUser` table's rows happen. With a tick, no two of one user's share a multiple of it. */
  period: { fromMs: number; toMs: number; tickMs?: number };
  /** Its definition, if it is to be created. */
  created?: Pick<CatalogTable, 'columns' | 'primaryKey' | 'indexes'>;
}

/** The part of an existing table that new rows refer to. */
export interface KeptRows {
  rows: number;
  columns: Map<string, Value[]>;
  /** Of the tenants: so many of the first have rows in all the other tables that hold rows. */
  served?: number;
}

export interface Blueprint {
  users: { table: string; rows: number; since?: string };
  /** In the order of writing. */
  tables: Table[];
  kept: Map<string, KeptRows>;
  /** The tenants' table if they have one, the column that holds their key in each table, and how many of them have rows. */
  tenancy?: { table?: string; columns: Map<string, string>; tenants: number };
  events: string[];
  like?: Profile;
  seed: number;
  endMs: number;
}
