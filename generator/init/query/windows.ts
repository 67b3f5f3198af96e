import { sql } from 'kysely';
import { at } from '../../../base/arrays.js';
import { DAY_MS } from '../../../base/quantities.js';
import type { DatabaseReader } from '../../../database/engine.js';
import type { Term } from '../../../database/query/model.js';
import { renderTerm } from '../../../database/query/render.js';
import { attempt } from '../../../database/rows.js';
import { timeFormatter } from '../../../database/time-text.js';
import type { CatalogColumn } from '../../../schemas/catalog.js';
import type { ColumnSpec, TimeForm } from '../../../schemas/dataset.js';
import { HISTORY_DAYS } from '../../../values/limits.js';

// A time window can be written in many ways. So the database is asked which of many times pass the query's own test.

/** The times that pass, as ages before now. An age in the future is negative. */
export interface TimeWindow {
  youngestMs: number;
  oldestMs: number;
  /** Set where the column holds times in another form than its name suggests. */
  storedAs?: TimeForm;
}

const MINUTE_MS = 60_000;
const steps = (count: number, ageOf: (step: number) => number): number[] =>
  Array.from({ length: count }, (_, step) => ageOf(step));

/** Youngest first: two years ahead by the day, the last two days by the minute, and fifteen years back by the day. */
const AGES_MS = [
  ...steps(730, (step) => (step - 730) * DAY_MS),
  ...steps(2880, (step) => (step + 1) * MINUTE_MS),
  ...steps(5475, (step) => (step + 3) * DAY_MS),
];

async function passingPlaces(
  reader: DatabaseReader,
  column: CatalogColumn,
  tests: Term[],
  nowMs: number,
): Promise<number[]> {
  const format = timeFormatter(column) ?? Number;
  const isNumber = column.storedAs === 'seconds' || column.storedAs === 'millis';
  const rows = AGES_MS.map((age, place) => `(${place}, ${reader.literal(String(format(nowMs - age)))})`);
  // A cast gives the value the type, or in SQLite the affinity, that the column has.
  const value = reader.hasTimeTypes || isNumber ? `cast(column2 as ${column.declared || 'integer'})` : 'column2';
  const test = tests.map((term) => `(${renderTerm(term, reader, undefined, () => 'tried.moment')})`).join(' and ');
  const query = `select place from (select column1 as place, ${value} as moment from (values ${rows.join()}) times) tried where ${test} order by 1`;
  const found = await attempt(reader, () => sql.raw<{ place: number }>(query).execute(reader.sql));
  return found?.rows.map(({ place }) => Number(place)) ?? [];
}

/** The latest unbroken run of times that pass some tests of one column, in the past if there is one. */
export async function findWindow(
  reader: DatabaseReader,
  column: CatalogColumn,
  tests: Term[],
  nowMs: number,
): Promise<TimeWindow | undefined> {
  const fitsMillis = column.storedAs === 'seconds' && (column.max ?? Infinity) > 1e16;
  const tried = [column, ...(fitsMillis ? [{ ...column, storedAs: 'millis' as const }] : [])];
  for (const form of tried) {
    const places = await passingPlaces(reader, form, tests, nowMs);
    const past = places.filter((place) => at(AGES_MS, place) > 0);
    const run = (past.length > 0 ? past : places).filter((place, index, all) => place - at(all, 0) === index);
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
 * One window for all queries, from each query's windows. A query's widest holds its narrower ones. The queries get the
 * times that all of them read or, if there are none, a period that reaches a little way into each window.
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

/** Data ends at the last midnight, so a window that is shorter than this would hold too little of it. */
export const SHORT_WINDOW_MS = 2 * DAY_MS;

export const reachesNow = ({ youngestMs }: TimeWindow): boolean => youngestMs > 0 && youngestMs <= DAY_MS;

/** A generator of times inside a window. It is empty where the usual times lie inside already. */
export function generatorFor(window: TimeWindow, nowMs: number): ColumnSpec {
  const { youngestMs, oldestMs, storedAs } = window;
  const days = Math.floor(oldestMs / DAY_MS);
  if (youngestMs === MINUTE_MS && days > HISTORY_DAYS) return { storedAs };
  if (reachesNow(window) && oldestMs > SHORT_WINDOW_MS)
    return { recent: { days: Math.min(days, HISTORY_DAYS) }, storedAs };
  // A short window moves on quickly, so only its later half is used.
  const fromMs = youngestMs === MINUTE_MS ? oldestMs / 2 : Math.min(oldestMs, youngestMs + HISTORY_DAYS * DAY_MS);
  const moment = (ageMs: number): string => new Date(nowMs - ageMs).toISOString().replace(/\.\d+Z/, 'Z');
  return { between: { from: moment(Math.max(fromMs, youngestMs)), to: moment(youngestMs) }, storedAs };
}
