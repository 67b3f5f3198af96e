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

/**
 * How a time is stored. `iso` is 2026-03-01T12:00:00.000Z and `sql` is 2026-03-01 12:00:00. `seconds` and `millis`
 * count from 1970.
 */
const timeFormSchema = z.enum(['iso', 'sql', 'seconds', 'millis']);

/** The keys that say how to fill a column. A column may have at most one of them. */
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
    type: columnTypeSchema.describe("The column's type, if gen creates the table.").optional(),
    storedAs: timeFormSchema.describe('How a time is written into a text or number column.').optional(),
    references: z
      .strictObject({
        table: z.string(),
        column: z.string().optional(),
        with: z
          .string()
          .describe('Another column of this table. The value is copied from the row that this other column refers to.')
          .optional(),
        zipf: z.number().min(0).max(10).optional(),
        repeat: shareSchema
          .describe(
            "In a perUser table, the share of a user's rows that refer to a row that the user has referred to before.",
          )
          .optional(),
      })
      .describe(
        "Fills the column with keys of another table. `zipf` is the exponent of the popularity of that table's rows.",
      )
      .optional(),
    after: z
      .string()
      .describe('Another time column. The value is up to a week later than the time in that column.')
      .optional(),
    default: z.literal(true).describe("Lets the database fill in the column's default value.").optional(),
    unique: z.boolean().optional(),
    guess: z.boolean().describe('Marks this entry as a guess, which a profile replaces as far as it can.').optional(),
    when: z
      .strictObject({ column: z.string(), is: literalSchema, otherwise: literalSchema })
      .describe('Generates a value only in the rows in which `column` has the value `is`. Other rows get `otherwise`.')
      .optional(),
  })
  .refine((column) => kindsIn(column, COLUMN_KINDS).length <= 1, { error: 'one generator, not several' });

const mean = z.number().positive().max(1e7);

/** The keys that say which user or parent row owns each row of a table. A table may have at most one of them. */
export const OWNER_KEYS = ['perUser', 'oneToOne', 'perParent'] as const;

const tableSchema = z
  .strictObject({
    rows: countSchema.optional(),
    perUser: z
      .strictObject({
        column: z.string(),
        through: z
          .union([z.string(), z.array(z.string()).min(1)], { error: 'a table, or a list of tables' })
          .describe(
            'Use this if the column refers to an account or a workspace, and not to a user. It names the table that links a user to that row, or a chain of such tables.',
          )
          .optional(),
        mean: mean.optional(),
        max: countSchema.optional(),
        sessions: z
          .strictObject({ mean: z.number().min(1).max(10_000) })
          .describe("Groups a user's rows into sessions of about `mean` rows, which are seconds to minutes apart.")
          .optional(),
        leave: shareSchema.describe('The share of users who stop at some time before the end.').optional(),
        order: z
          .enum(['time', 'user'])
          .describe("Whether the rows are stored in time order, which is the default, or each user's rows together.")
          .optional(),
      })
      .describe('Gives each user a number of rows that is drawn from a power law, up to `max`.')
      .optional(),
    oneToOne: z
      .strictObject({ column: z.string(), share: shareSchema.optional() })
      .describe('Gives a share of the users one row each.')
      .optional(),
    perParent: z
      .strictObject({ column: z.string(), mean: mean.max(1000).optional(), max: countSchema.optional() })
      .describe(
        'Writes about `mean` rows for each row of the table that the column refers to. If `max` is given, the number is drawn from a power law.',
      )
      .optional(),
    time: z.string().describe('The time column. The rows are written in the order of this column.').optional(),
    columns: z.record(z.string(), columnSchema).optional(),
    key: z.array(z.string()).min(1).describe('The primary key of a table that gen creates.').optional(),
    indexes: z.array(z.array(z.string()).min(1)).describe('The indexes of a table that gen creates.').optional(),
  })
  .refine((table) => kindsIn(table, ['rows', ...OWNER_KEYS]).length <= 1, {
    error: 'sized by only one of rows, perUser, oneToOne and perParent',
  });

/** The dataset as a user describes it. Anything that it leaves out is taken from the database's schema, or guessed. */
export const datasetSchema = z.strictObject({
  users: z.strictObject({
    table: z.string(),
    id: z.string().describe('The column that identifies a user in requests. Default: the primary key.').optional(),
    rows: countSchema.optional(),
    since: z
      .string()
      .describe("A time column, such as the date of signup. None of a user's events is earlier than this time.")
      .optional(),
  }),
  events: z
    .array(z.string())
    .min(1)
    .describe("The tables whose rows count as a user's events. Default: the perUser tables that have a time.")
    .optional(),
  tables: z.record(z.string(), tableSchema).default({}),
});

export type ColumnType = z.infer<typeof columnTypeSchema>;
export type TimeForm = z.infer<typeof timeFormSchema>;
export type ColumnSpec = z.infer<typeof columnSchema>;
export type TableSpec = z.infer<typeof tableSchema>;
export type DatasetSpec = z.infer<typeof datasetSchema>;
/** A dataset before it is parsed. Counts and shares may still be text, such as `100k` and `10%`. */
export type DatasetInput = z.input<typeof datasetSchema>;

export const datasetOption = datasetSchema.optional();

/**
 * The value of one cell. Dates and timestamps are milliseconds since 1970 in UTC, and times of day are milliseconds
 * since midnight. Booleans are 0 and 1, bytes are `\x` followed by hex digits, and arrays are JSON. A string is passed
 * to the database unchanged, whatever the column's type is.
 */
export type Value = string | number | null;

/** What a database engine needs to know to write a column's values. */
export interface Storage {
  type: ColumnType;
  storedAs?: TimeForm;
  /** True for a Postgres array whose elements have `type`. */
  array?: boolean;
}

export function isTime(type: ColumnType): boolean {
  return type === 'date' || type === 'timestamp';
}

export function ownerKey(table: TableSpec | undefined): (typeof OWNER_KEYS)[number] | undefined {
  return OWNER_KEYS.find((key) => table?.[key]);
}

/** Returns the column that refers to the owner of each row, or undefined if the rows have no owner. */
export function ownerColumn(table: TableSpec | undefined): string | undefined {
  const key = ownerKey(table);
  return key && table?.[key]?.column;
}

/** Returns the chain of tables that links a user to the parent of a per-user table's rows, starting at the user. */
export function throughTables(table: TableSpec | undefined): string[] {
  return [table?.perUser?.through ?? []].flat();
}

/**
 * Returns the tables whose rows count as events. Unless the dataset lists them, they are the per-user tables that have
 * a time, or all per-user tables if none has a time.
 */
export function eventTables({ events, tables }: DatasetSpec): string[] {
  const perUser = Object.keys(tables).filter((name) => tables[name]?.perUser);
  const timed = perUser.filter((name) => tables[name]?.time);
  return events ?? (timed.length > 0 ? timed : perUser);
}
