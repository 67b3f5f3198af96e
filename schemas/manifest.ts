import { z } from 'zod';
import { datasetSchema } from './dataset.js';
import { profileSchema } from './profile.js';

export const MANIFEST_TABLE = '_cliffgate';
export const MANIFEST_FORMAT = 1;

/** A row of a table is not gen's if the column is null, or has one of these values as text. */
const seededSchema = z.object({ column: z.string(), values: z.array(z.string()) });

export type SeededRows = z.infer<typeof seededSchema>;

/** What a `gen` wrote. It is stored in the transaction that stores the rows. */
export const manifestSchema = z.object({
  format: z.literal(MANIFEST_FORMAT),
  /** New with every `gen`, so that a running service can tell that its data was replaced. */
  id: z.string(),
  complete: z.boolean(),
  spec: datasetSchema,
  seed: z.number(),
  /** All events are before midnight UTC at the start of this day. */
  end: z.iso.date(),
  /** A table has its columns if cliffgate created it, and a fingerprint of its rows if it is the user's own. */
  tables: z.record(
    z.string(),
    z.object({
      rows: z.number(),
      columns: z.array(z.string()).optional(),
      fingerprint: z.string().optional(),
      seeded: seededSchema.optional(),
    }),
  ),
  /** What the data was made to be like. */
  profile: profileSchema.optional(),
});

export type Manifest = z.infer<typeof manifestSchema>;

/** Derived from the dataset by the reference service, and so dropped whenever the dataset is replaced. */
export const FEATURE_TABLE = '_cliffgate_features';

/** Holds BullMQ's tables, where the queue is in Postgres. */
export const QUEUE_SCHEMA = '_cliffgate_queue';
