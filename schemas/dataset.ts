import { z } from 'zod';
import { countSchema, GENERATOR_KINDS, generatorSchema, kindsIn, literalSchema, shareSchema } from './generators.js';

export const columnTypeSchema = z.enum([
  'text',
  'integer',
  'real',
  'boolean',
  'date',
  'timestamp',
  'time',
  'uuid',
  'json',
  'bytes',
]);

/** `iso` is 2026-03-01T12:00:00.000Z and `sql` is 2026-03-01 12:00:00; the other two count from 1970. */
const timeFormSchema = z.enum(['iso', 'sql', 'seconds', 'millis']);

/** The ways to fill a column, of which it may name one. */
export const COLUMN_KINDS = [...GENERATOR_KINDS, 'references', 'after', 'default'];

const columnSchema = generatorSchema
  .extend({
    value: z
      .union([literalSchema, z.array(z.json()), z.record(z.string(), z.json())], {
        error: 'text, a number, true, false, null, a list or a map',
      })
      .transform((value) => (value instanceof Object ? JSON.stringify(value) : value))
      .describe('The same value in every row.')
      .optional(),
    type: columnTypeSchema.describe('For a table that gen creates.').optional(),
    storedAs: timeFormSchema.describe('How a time is written into a text or number column.').optional(),
    references: z
      .strictObject({
        table: z.string(),
        column: z.string().optional(),
        with: z.string().describe('Takes the value from the row that this other column refers to.').optional(),
        zipf: z.number().min(0).max(10).optional(),
      })
      .describe("Another table's key. `zipf` is the exponent of its rows' popularity.")
      .optional(),
    after: z.string().describe('A time up to a week after that of another column.').optional(),
    default: z.literal(true).describe("Leaves the column to the database's default.").optional(),
    unique: z.boolean().optional(),
    when: z
      .strictObject({ column: z.string(), is: literalSchema, otherwise: literalSchema })
      .describe('Generates only where another column of the row has a given value.')
      .optional(),
  })
  .refine((column) => kindsIn(column, COLUMN_KINDS).length <= 1, { error: 'one generator, not several' });

const mean = z.number().positive().max(1e7);

/** The keys that give a table's rows an owner. A table has one at most. */
export const OWNER_KEYS = ['perUser', 'oneToOne', 'perParent'] as const;

const tableSchema = z
  .strictObject({
    rows: countSchema.optional(),
    perUser: z
      .strictObject({
        column: z.string(),
        through: z
          .union([z.string(), z.array(z.string()).min(1)], { error: 'a table, or a list of tables' })
          .describe("Where the column refers to a user's account or workspace: the table whose row leads a user there.")
          .optional(),
        mean: mean.optional(),
        max: countSchema.optional(),
      })
      .describe('Rows per user, from a power law cut off at `max`.')
      .optional(),
    oneToOne: z
      .strictObject({ column: z.string(), share: shareSchema.optional() })
      .describe('One row each for a share of the users.')
      .optional(),
    perParent: z
      .strictObject({ column: z.string(), mean: mean.max(1000).optional(), max: countSchema.optional() })
      .describe('About `mean` rows for each row of the table that the column refers to. With `max`, from a power law.')
      .optional(),
    time: z.string().describe('The column in whose order the rows are written.').optional(),
    columns: z.record(z.string(), columnSchema).optional(),
    key: z.array(z.string()).min(1).describe('The primary key of a table that gen creates.').optional(),
    indexes: z.array(z.array(z.string()).min(1)).describe('The indexes of a table that gen creates.').optional(),
  })
  .refine((table) => kindsIn(table, ['rows', ...OWNER_KEYS]).length <= 1, {
    error: 'sized by only one of rows, perUser, oneToOne and perParent',
  });

/** What a user says about a dataset. Whatever it leaves out is taken from the database's schema, or guessed. */
export const datasetSchema = z.strictObject({
  users: z.strictObject({
    table: z.string(),
    id: z.string().describe('The column that requests name. By default the primary key.').optional(),
    rows: countSchema.optional(),
    since: z.string().describe("The time column before which none of a user's events happens.").optional(),
  }),
  events: z
    .array(z.string())
    .min(1)
    .describe("The tables whose rows count as a user's events. By default the perUser tables with a time.")
    .optional(),
  tables: z.record(z.string(), tableSchema).default({}),
});

export type ColumnType = z.infer<typeof columnTypeSchema>;
export type TimeForm = z.infer<typeof timeFormSchema>;
export type ColumnSpec = z.infer<typeof columnSchema>;
export type TableSpec = z.infer<typeof tableSchema>;
export type DatasetSpec = z.infer<typeof datasetSchema>;
/** As written: counts and shares may be text, such as `100k` and `10%`. */
export type DatasetInput = z.input<typeof datasetSchema>;

export const datasetOption = datasetSchema.optional();

/**
 * One cell. Dates and timestamps are milliseconds since 1970, UTC, and times of day since midnight. Booleans are 0 and 1,
 * bytes are `\x` and hex, and arrays are JSON. Text in a column of any type is handed to the database as it is.
 */
export type Value = string | number | null;

/** All that an engine must know to write a column's values. */
export interface Storage {
  type: ColumnType;
  storedAs?: TimeForm;
  /** A Postgres array of `type`. */
  array?: boolean;
}

export function isTime(type: ColumnType): boolean {
  return type === 'date' || type === 'timestamp';
}

export function ownerKey(table: TableSpec | undefined): (typeof OWNER_KEYS)[number] | undefined {
  return OWNER_KEYS.find((key) => table?.[key]);
}

/** The column that says whose a row is, if it is anyone's. */
export function ownerColumn(table: TableSpec | undefined): string | undefined {
  const key = ownerKey(table);
  return key && table?.[key]?.column;
}

/** The tables that lead from a user to the parent of a per-user table's rows, in that order. */
export function throughTables(table: TableSpec | undefined): string[] {
  return [table?.perUser?.through ?? []].flat();
}

export function eventTables({ events, tables }: DatasetSpec): string[] {
  const perUser = Object.keys(tables).filter((name) => tables[name]?.perUser);
  const timed = perUser.filter((name) => tables[name]?.time);
  return events ?? (timed.length > 0 ? timed : perUser);
}
