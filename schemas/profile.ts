import { z } from 'zod';
import { isNear } from '../base/quantities.js';
import {
  type ColumnProfile,
  type Counts,
  countsSchema,
  type TableProfile,
  tableProfileSchema,
} from './table-profile.js';

export const PROFILE_FORMAT = 2;

/** The name under which a log's rows are described. */
export const LOG_TABLE = 'events';

/** The shape of real data. It contains no id, and no value from any row unless `hasValues` is set. */
export const profileSchema = z.object({
  /** A profile of format 1 has only `activity`, `quantiles` and `rows`. */
  format: z.literal([1, PROFILE_FORMAT]),
  ...countsSchema.shape,
  /** The number of rows of each table. It is empty if the profile was made from an event log. */
  rows: z.record(z.string(), z.int().min(0)),
  source: z.enum(['log', 'sqlite', 'postgres']).optional(),
  hasValues: z.boolean().optional(),
  /** The tables whose rows `activity` counts. */
  events: z.array(z.string()).optional(),
  tables: z.record(z.string(), tableProfileSchema).optional(),
});

export type Profile = z.infer<typeof profileSchema>;

/** Data matches a profile if each figure of its activity is within this share of the profile's figure. */
export const PROFILE_TOLERANCE = 0.1;
export const FIGURE_NAMES = {
  median: 'the median',
  p99: 'the p99',
  max: 'the maximum',
  topShare: "the top 1%'s share",
};

/** Counts are whole numbers, so a small one cannot come closer than one event. */
export function isLikeProfile(figure: string, observed: number, expected: number): boolean {
  return isNear(observed, expected, PROFILE_TOLERANCE) || (figure !== 'topShare' && Math.abs(observed - expected) <= 1);
}

/** Whether the profile has a distribution of its own for any of these tables. */
export function knowsAnyOf({ tables = {}, source }: Profile, events: string[]): boolean {
  return source !== 'log' && events.some((name) => Object.hasOwn(tables, name) && tables[name]?.perUser);
}

/**
 * How the rows of some event tables, counted together, should be distributed over users. A profile knows that for all its
 * own event tables together and for each table alone, but not for other sums.
 */
export function totalCountsOf(profile: Profile, events: string[]): Counts | undefined {
  const isSameSet = events.toSorted().join() === profile.events?.toSorted().join();
  if (isSameSet || !knowsAnyOf(profile, events)) return profile;
  return events.length === 1 ? profile.tables?.[events[0] ?? '']?.perUser : undefined;
}

export const profileOption = z
  .custom<Profile>((value) => profileSchema.safeParse(value).success, { error: 'a profile' })
  .optional();

/** One figure of some data, beside the same figure of a profile. It is off if they are further apart than `factor`. */
export interface ComparedFigure {
  table?: string;
  metric: string;
  label: string;
  expected: number;
  observed: number;
  unit: 'count' | 'share' | 'bytes';
  factor: number;
  isOff: boolean;
}

/** The figures that set the cost of a heavy user's request. */
export const COST_METRICS = ['pages', 'recent', 'distinct'];

/** An event table that the profile lacks follows the profile's largest event table, as it does the rows of a log. */
export function tableProfileFor(
  { tables = {}, events = [], source }: Profile,
  name: string,
  isEvents: boolean,
): TableProfile | undefined {
  if (Object.hasOwn(tables, name) && source !== 'log') return tables[name];
  const candidates = isEvents ? events.flatMap((table) => tables[table] ?? []) : [];
  return candidates.sort((a, b) => b.rows - a.rows)[0];
}

/**
 * Finds a column's name and profile, whatever the case and the underscores in its name. If `isOnlyReference`, the column
 * is its table's only reference to an item, and so matches the profile's only such column under any name.
 */
export function columnProfileFor(
  { columns }: TableProfile,
  name: string,
  isOnlyReference = false,
): [string, ColumnProfile] | undefined {
  const plain = (text: string): string => text.toLowerCase().replace(/[\s_.-]/g, '');
  const all = Object.entries(columns);
  const references = isOnlyReference ? all.filter(([, { repeats }]) => repeats) : [];
  return (
    all.find(([other]) => other === name) ??
    all.find(([other]) => plain(other) === plain(name)) ??
    (references.length === 1 ? references[0] : undefined)
  );
}
