import { sql } from 'kysely';
import { at } from '../../../base/arrays.js';
import { DAY_MS } from '../../../base/quantities.js';
import type { Term } from '../../../database/query/model.js';
import { renderTerm } from '../../../database/query/render.js';
import type { DatabaseReader } from '../../../database/reader.js';
import { tryInSavepoint } from '../../../database/rows.js';
import { timeFormatter } from '../../../database/time-text.js';
import type { CatalogColumn } from '../../../schemas/catalog.js';
import type { ColumnSpec, TimeForm } from '../../../schemas/dataset.js';
import { HISTORY_DAYS } from '../../../values/limits.js';

// SQL has many ways to write a time window. So instead of analysing the condition, this file asks the database which of
// many sample times pass it.

/** The times that pass a condition, as ages before now. A time in the future has a negative age. */
export interface TimeWindow {
  youngestMs: number;
  oldestMs: number;
  /** Set if the column stores times in a different form from the one that was guessed from its name. */
  storedAs?: TimeForm;
}

const MINUTE_MS = 60_000;
const steps = (count: number, ageOf: (step: number) => number): number[] =>
  Array.from({ length: count }, (_, step) => ageOf(step));

/**
 * The ages of the sample times, youngest first: one per day for the next two years, one per minute for the last two
 * days, and one per day for fifteen years before that.
 */
const AGES_MS = [
  ...steps(730, (step) => (step - 730) * DAY_MS),
  ...steps(2880, (step) => (step + 1) * MINUTE_MS),
  ...steps(5475, (step) => (step + 3) * DAY_MS),
];

/** Returns the indexes in `AGES_MS` of the sample times that pass all the tests. */
async function passingSamples(
  reader: DatabaseReader,
  column: CatalogColumn,
  tests: Term[],
  nowMs: number,
): Promise<number[]> {
  const format = timeFormatter(column) ?? Number;
  const isNumber = column.storedAs === 'seconds' || column.storedAs === 'millis';
  const rows = AGES_MS.map((age, place) => `(${place}, ${reader.literal(String(format(nowMs - age)))})`);
  // The cast gives the value the same type as the column, or in SQLite the same affinity.
  const value = reader.hasTimeTypes || isNumber ? `cast(column2 as ${column.declared || 'integer'})` : 'column2';
  const test = tests.map((term) => `(${renderTerm(term, reader, undefined, () => 'tried.moment')})`).join(' and ');
  const query = `select place from (select column1 as place, ${value} as moment from (values ${rows.join()}) times) tried where ${test} order by 1`;
  const found = await tryInSavepoint(reader, () => sql.raw<{ place: number }>(query).execute(reader.sql));
  return found?.rows.map(({ place }) => Number(place)) ?? [];
}

/** Finds the most recent unbroken range of times that pass the tests of one column. It prefers a range in the past. */
export async function findWindow(
  reader: DatabaseReader,
  column: CatalogColumn,
  tests: Term[],
  nowMs: number,
): Promise<TimeWindow | undefined> {
  const fitsMillis = column.storedAs === 'seconds' && (column.max ?? Infinity) > 1e16;
  const tried = [column, ...(fitsMillis ? [{ ...column, storedAs: 'millis' as const }] : [])];
  for (const form of tried) {
    const samples = await passingSamples(reader, form, tests, nowMs);
    const past = samples.filter((sample) => at(AGES_MS, sample) > 0);
    const run = (past.length > 0 ? past : samples).filter((sample, index, all) => sample - at(all, 0) === index);
    if (run.length === 0) continue;
    return {
      youngestMs: at(AGES_MS, at(run, 0)),
      oldestMs: at(AGES_MS, at(run, run.length - 1)),
      storedAs: form === column ? undefined : 'millis',
    };
  }
  return undefined;
}

/**
 * Chooses one window for all queries. Only the widest window of each query is used, on the assumption that it contains
 * that query's narrower windows. The result is the period that all the queries read. If there is no such period, it is
 * a period that reaches a little way into each window.
 */
export function commonWindow(byQuery: TimeWindow[][]): { window: TimeWindow; isShared: boolean } {
  const widest = byQuery.map((windows) =>
    windows.reduce((a, b) => (b.oldestMs - b.youngestMs > a.oldestMs - a.youngestMs ? b : a)),
  );
  const youngest = widest.map(({ youngestMs }) => youngestMs);
  const { storedAs } = at(widest, 0);
  const shared = {
    youngestMs: Math.max(...youngest),
    oldestMs: Math.min(...widest.map(({ oldestMs }) => oldestMs)),
    storedAs,
  };
  if (shared.youngestMs <= shared.oldestMs) return { window: shared, isShared: true };
  const oldestMs = Math.max(...widest.map((one) => Math.min(one.oldestMs, 1.5 * one.youngestMs + DAY_MS)));
  return { window: { youngestMs: Math.min(...youngest), oldestMs, storedAs }, isShared: false };
}

/** Generated data ends at the last midnight, so a window that is shorter than this would contain too little of it. */
export const SHORT_WINDOW_MS = 2 * DAY_MS;

export const reachesNow = ({ youngestMs }: TimeWindow): boolean => youngestMs > 0 && youngestMs <= DAY_MS;

/**
 * Returns a generator of times inside a window. It names no generator if gen's default times are already inside the
 * window.
 */
export function generatorFor(window: TimeWindow, nowMs: number): ColumnSpec {
  const { youngestMs, oldestMs, storedAs } = window;
  const days = Math.floor(oldestMs / DAY_MS);
  if (youngestMs === MINUTE_MS && days > HISTORY_DAYS) return { storedAs };
  if (reachesNow(window) && oldestMs > SHORT_WINDOW_MS)
    return { recent: { days: Math.min(days, HISTORY_DAYS) }, storedAs };
  // A window that ends now moves forward with time. Only its later half is used, so that the rows stay inside it for
  // longer.
  const fromMs = youngestMs === MINUTE_MS ? oldestMs / 2 : Math.min(oldestMs, youngestMs + HISTORY_DAYS * DAY_MS);
  const isoTime = (ageMs: number): string => new Date(nowMs - ageMs).toISOString().replace(/\.\d+Z/, 'Z');
  return { between: { from: isoTime(Math.max(fromMs, youngestMs)), to: isoTime(youngestMs) }, storedAs };
}
