import { z } from 'zod';

export interface User {
  id: string;
  events: number;
  /** True if the database is known to store the id as text, even if the id looks like a number. */
  isTextId?: boolean;
  /** The user's other columns, limited to those that the target reads. */
  columns?: Record<string, unknown>;
}

/** Users and their event counts as two parallel lists, in any order. */
export interface UserCounts {
  ids: string[];
  events: number[];
  /** The other columns of each user, by user id. */
  columns?: Map<string, Record<string, unknown>>;
}

/** How a population file was read. A column without a heading has its number from 1. */
export const populationReadingSchema = z.object({
  idColumn: z.string(),
  countColumn: z.string(),
  /** The lines that were not users, such as a title, a comment or a total. */
  leftOutLines: z.number(),
  guessedEncoding: z.string().optional(),
});

export type PopulationReading = z.output<typeof populationReadingSchema>;
