import type { CatalogTable } from '../schemas/catalog.js';
import type { Storage, Value } from '../schemas/dataset.js';
import type { GeneratorSpec } from '../schemas/generators.js';
import type { SeededRows } from '../schemas/manifest.js';
import type { Profile } from '../schemas/profile.js';
import type { ColumnProfile, Counts } from '../schemas/table-profile.js';
import type { Limits } from '../values/limits.js';
import type { PopularityCurve } from '../values/popularity.js';

// A blueprint is the complete plan of a dataset: the spec, with nothing left to look up or guess. It is plain data, so
// it can be sent to another thread or process.

export interface ColumnRef {
  table: string;
  column: string;
}

/** Keeps a value at least `by` above or below the value of another column in the same row. */
export interface ColumnBound {
  column: string;
  by: number;
}

/** How rows choose among items: by a profile's `curve`, or else by the exponent `zipf`. */
export interface Popularity {
  curve?: PopularityCurve;
  zipf?: number;
  repeats?: ColumnProfile['repeats'];
}

/** What a profile says about a column's values, beyond what a generator can say. */
export interface ColumnTraits {
  isKey?: boolean;
  quantiles?: number[];
  widths?: number[];
  /** The column has `size` different values. The ranks without a literal get values that are made up. */
  pool?: Popularity & { size: number; literals: (Value | undefined)[] };
}

/** When the users of a table are active. The fields are as in a profile's `time`. */
export interface Rhythm {
  /** The distance between two positions that a gap of size 1 stands for. */
  unit: number;
  volume: number[];
  bands: { minRows: number; gaps: number[]; spans: number[]; starts?: number[]; volume?: number[] }[];
  /** Whether a user's rows must wait for that user's signup, or for the row that owns them. */
  followsOwners: boolean;
}

export interface ColumnPlan extends Storage {
  name: string;
  generator: GeneratorSpec;
  limits: Limits;
  traits?: ColumnTraits;
  /** For the time of signup: the tables in which no row of the user may be earlier. */
  precedes?: string[];
  /** The share of rows in which the column is null. */
  nulls: number;
  /** For a foreign key column: the index of its link in the table, and the parent's column whose value it copies. */
  copies?: { link: number; column: string };
  /** Whether the column holds the time at which the row happens (`Row.timeMs`). */
  isRowTime?: boolean;
  /**
   * Whether the column's UUIDs sort in row order. That is needed when a constraint orders two references to this table.
   */
  ascending?: boolean;
  /** A value that each owner's first row has, and no other row has. */
  firstRowValue?: Value;
  /** For a unique column: the values that existing rows already have, in lower case. */
  existingValues?: string[];
  above: ColumnBound[];
  below: ColumnBound[];
  /**
   * Whether the value is always placed shortly after its lower bounds, even if its generated value already meets them.
   */
  follows?: boolean;
  /** The column gets its generated value only if `column` has the value `is`. Other rows get `otherwise`. */
  when?: { column: string; is: Value; otherwise: Value };
}

/** A foreign key, and how it picks a parent row. */
export interface LinkPlan {
  parent: string;
  parentColumns: string[];
  /**
   * Which parent row is picked:
   * - `owner`: the row that this row belongs to.
   * - `user`: the user whom the row was made for, in a table whose rows belong to a workspace or an account.
   * - `any`: any row, usually by popularity.
   * - `own`: the user's last row in the parent table.
   * - `current`: the user's latest row at the time of this row.
   * - `inherited`: the row that a link of the owner picks.
   * - `earlier`, `previous` and `self`: within one table, any earlier row, the row just before, or the row itself.
   */
  pick: 'owner' | 'user' | 'any' | 'own' | 'current' | 'inherited' | 'earlier' | 'previous' | 'self';
  /** For `inherited`: the index of that link among the links of the owner's table. */
  through?: number;
  /**
   * If set, the rows of user n pick parent n, so that every parent has users. With `first`, only a user's first row
   * does so, and the user's later rows pick other parents.
   */
  assignByUser?: 'always' | 'first';
  /** Whether the link picks only among the parent rows of the row's own tenant. */
  inTenant?: boolean;
  /** The exponent of the Zipf distribution of the parents' popularity. */
  zipf: number;
  /** If it is present, it takes the place of `zipf`. */
  popularity?: Popularity;
  nullable: boolean;
  nulls: number;
  /**
   * The link never picks the same row as this other link to the same parent. With `side`, it picks only rows after, or
   * only rows before, the other link's row.
   */
  distinctFrom?: { link: number; side?: 'after' | 'before' };
}

/** A column, or a link by its index. The JSON of a part seeds a random stream, so these field names must not change. */
export type KeyPart = { column: string } | { link: number };

/** A unique key. Its parts are the digits of a counter, which counts the rows of the table or of one owner. */
export interface KeyPlan {
  /** Describes, for messages, what limits the number of different keys. */
  name: string;
  /** A column that refers to this key and can hold fewer values than the key itself. */
  narrowedBy?: ColumnRef;
  perOwner: boolean;
  /** Whether each tenant has its own counter. The table's rows are then assigned to the tenants in rotation. */
  perTenant?: boolean;
  parts: KeyPart[];
}

export type TableSize =
  | { kind: 'rows'; rows: number }
  | { kind: 'oneToOne'; share: number }
  | { kind: 'perParent'; mean: number; max?: number; curve?: PopularityCurve }
  /** If no power law can reach the mean, `exact` makes that an error. Otherwise the nearest possible mean is used. */
  | { kind: 'perUser'; mean: number; max: number; exact: boolean; part?: undefined }
  /** The table gets a part of each user's events in a profile: from the share `part[0]` to the share `part[1]`. */
  | { kind: 'perUser'; mean: number; max: number; part: [number, number] }
  /** The table has a distribution of its own in a profile. */
  | { kind: 'perUser'; mean: number; max: number; counts: Counts; part?: undefined };

/** Identifies a link by its table and its index among that table's links. */
export interface LinkRef {
  table: string;
  link: number;
}

export interface TablePlan {
  name: string;
  size: TableSize;
  columns: ColumnPlan[];
  links: LinkPlan[];
  /**
   * If the rows belong to a row that no user owns, such as a workspace: the links that lead from a user to that row.
   */
  through: LinkRef[];
  /** Whether rows get their tenant from their owner or from their own column, and the tenant column if there is one. */
  tenant?: { from: 'owner' | 'column'; column?: string };
  /** Identifies the rows that gen did not write, if the table has such rows or may get some later. */
  seeded?: SeededRows;
  keys: KeyPlan[];
  /** The columns of each index that the table will have. */
  indexes: string[][];
  /**
   * The period of a `perUser` table's rows. With `tickMs`, no two rows of one user fall in the same tick of that
   * length.
   */
  period: { fromMs: number; toMs: number; tickMs?: number };
  /** Without a rhythm, each user's rows are spread evenly from the user's start to the end of the period. */
  rhythm?: Rhythm;
  /** Whether each user's rows are written together, and not in time order. */
  isClustered?: boolean;
  /** The table's definition, if gen must create the table. */
  created?: Pick<CatalogTable, 'columns' | 'primaryKey' | 'indexes'>;
}

/** The columns of an existing table that new rows refer to. */
export interface ExistingRows {
  rows: number;
  columns: Map<string, Value[]>;
  /**
   * For the tenants' table: how many tenants have rows in every other existing table. Those tenants are listed first.
   */
  usableTenants?: number;
}

export interface Blueprint {
  users: { table: string; rows: number; since?: string };
  /** The tables to fill, in the order in which they are written. */
  tables: TablePlan[];
  /** The tables that already hold rows and get no more, by name. */
  existing: Map<string, ExistingRows>;
  /** The tenants' table if there is one, the tenant column of each table, and the number of tenants that get rows. */
  tenancy?: { table?: string; columns: Map<string, string>; tenants: number };
  events: string[];
  like?: Profile;
  seed: number;
  endMs: number;
}
