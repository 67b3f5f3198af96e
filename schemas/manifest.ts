import { z } from 'zod';
import { datasetSchema } from './dataset.js';
import { profileSchema } from './profile.js';

export const MANIFEST_TABLE = '_cliffgate';
export const MANIFEST_FORMAT = 1;

/**
 * Identifies the rows that a table had before `gen` added to it. In such a row, `column` is null or its text is one of
 * `values`.
 */
const seededSchema = z.object({ column: z.string(), values: z.array(z.string()) });

export type SeededRows = z.infer<typeof seededSchema>;

/** What `gen --reuse` needs besides the rest of the manifest. */
const reuseSchema = z.object({
  /** The version of cliffgate, and the options for the size as they were given. */
  settings: z.record(z.string(), z.union([z.string(), z.number()])),
  /** What `gen` reported, without the database's location. */
  summary: z.record(z.string(), z.unknown()),
  /** The keys of the indexes on each table that cliffgate created. */
  indexes: z.record(z.string(), z.string()).optional(),
});

/** The record of what a run of `gen` wrote. It is stored in the same transaction as the rows. */
export const manifestSchema = z.object({
  format: z.literal(MANIFEST_FORMAT),
  /** Every run of `gen` writes a new id, so that a running service can detect that its data was replaced. */
  id: z.string(),
  complete: z.boolean(),
  spec: datasetSchema,
  seed: z.number(),
  /** All events are before midnight UTC at the start of this day. */
  end: z.iso.date(),
  /**
   * An entry has `columns` if cliffgate created the table. It has a `fingerprint` of the rows if the table belongs to
   * the user's own schema.
   */
  tables: z.record(
    z.string(),
    z.object({
      rows: z.number(),
      columns: z.array(z.string()).optional(),
      fingerprint: z.string().optional(),
      seeded: seededSchema.optional(),
    }),
  ),
  /** The profile that the data was generated to match. */
  profile: profileSchema.optional(),
  reuse: reuseSchema.optional(),
});

export type Manifest = z.infer<typeof manifestSchema>;

/** The reference service computes this table from the dataset, so it is dropped whenever the dataset is replaced. */
export const FEATURE_TABLE = '_cliffgate_features';

/** The Postgres schema for BullMQ's tables, if the queue is in Postgres. */
export const QUEUE_SCHEMA = '_cliffgate_queue';
