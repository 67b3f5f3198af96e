import { z } from 'zod';
import { activitySchema } from './activity.js';

const count = z.int().min(0).max(4e9);
const share = z.number().min(0).max(1);
const amount = z.number().min(0);

const ascends = (pairs: [number, number][]): boolean =>
  pairs.every(([x, y], index) => x > (pairs[index - 1]?.[0] ?? -1) && y >= (pairs[index - 1]?.[1] ?? -Infinity));

/** How rows are distributed over users. */
export const countsSchema = z.object({
  activity: activitySchema.refine(({ users }) => Number.isInteger(users) && users > 0),
  /**
   * Pairs in ascending order. Each has a share of the users, counted from the lightest, and the largest event count
   * among those users. The last share is 1.
   */
  quantiles: z.array(z.tuple([share, count])).refine((pairs) => pairs.at(-1)?.[0] === 1 && ascends(pairs)),
});

/** Values at evenly spaced quantiles, from the lowest to the highest. */
const evenQuantiles = (value: z.ZodNumber): z.ZodArray<z.ZodNumber> => z.array(value).min(2);
/** The shares of the rows in equal parts of the span, from the oldest part to the newest. */
const volume = z.array(share).refine((shares) => shares.some((one) => one > 0));

const columnProfileSchema = z.object({
  nulls: share,
  /** Whether the column identifies something. No value of such a column is ever kept. */
  isKey: z.literal(true).optional(),
  /** The number of different values. For a column that is not a key, a large table gives only an estimate. */
  distinct: count.optional(),
  /** Pairs of a rank, from the commonest value, and the share of the rows that have a value up to that rank. */
  ranks: z
    .array(z.tuple([count.min(1), share]))
    .refine((pairs) => pairs.at(-1)?.[1] === 1 && ascends(pairs))
    .optional(),
  /** For each band, the share of a user's rows that repeat one of that user's earlier values. */
  repeats: z.array(z.object({ minRows: count, share })).optional(),
  /** Whether the numbers have the size of a time in milliseconds since 1970. */
  isMillis: z.literal(true).optional(),
  trueShare: share.optional(),
  /** The lengths of the values in bytes. */
  widths: evenQuantiles(amount.max(1e9)).optional(),
  /** The mean length of a list. */
  elements: amount.optional(),
  /** Only with `--values`: the value at each rank, or null if it was not kept. */
  values: z.array(z.union([z.string(), z.number(), z.null()])).optional(),
  /** Only with `--values`: numbers without the extremes, and the number of decimals that they are written with. */
  quantiles: evenQuantiles(z.number()).optional(),
  decimals: z.int().min(0).max(15).optional(),
});

/**
 * When the users with at least `minRows` rows are active. A position is the share of all the table's rows that are
 * older, so it does not depend on how the traffic grew.
 */
const bandSchema = z.object({
  minRows: count,
  /** The distance from a user's first position to the last. */
  spans: evenQuantiles(share),
  /** Where a user's span lies: 0 if it starts with the table, and 1 if it ends with the table. */
  starts: evenQuantiles(share),
  /** The shares of the gaps between a user's rows that hold 0, 1, 2 to 3, 4 to 7 and so on rows of other users. */
  gaps: volume,
  volume,
});

const timeSchema = z.object({
  /** How long before the profile's end the table's oldest and newest rows are. */
  fromDays: amount.positive().max(73_000),
  toDays: amount.max(73_000),
  volume,
  /** Whether each user's rows lie together in the table, or among the other users' rows. */
  order: z.enum(['time', 'user']),
  /** From the heaviest band to the lightest. */
  bands: z.array(bandSchema).min(1),
});

/** What sets the cost of a query for the top 1% of users, who are at least 30. */
const heavySchema = z.object({
  /** The pages that hold a user's rows, for each row. It is absent for a log. */
  pagesPerRow: amount.optional(),
  /** The same figure if a page held 100 rows. It compares across engines, and with a log. */
  scatter: amount.optional(),
  /** The share of their rows that lie in the last tenth of the span. */
  recentShare: share.optional(),
  /** For each key column, their distinct values as a share of their rows. */
  distinctShares: z.record(z.string(), share),
});

export const tableProfileSchema = z.object({
  rows: z.int().min(0),
  perUser: countsSchema.optional(),
  time: timeSchema.optional(),
  heavy: heavySchema.optional(),
  columns: z.record(z.string(), columnProfileSchema),
});

export type Counts = z.infer<typeof countsSchema>;
export type ColumnProfile = z.infer<typeof columnProfileSchema>;
export type TimeProfile = z.infer<typeof timeSchema>;
export type TableProfile = z.infer<typeof tableProfileSchema>;
