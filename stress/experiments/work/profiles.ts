import { groupBy, sumOf } from '../../../base/arrays.js';
import type { StatementReads } from '../../../database/query/reads.js';
import type { WorkCounts } from '../../../database/work.js';
import { TIMEOUT } from '../../../schemas/failures.js';
import { bandOf, bandRange, type Population } from '../../population/population.js';
import { middleOf, NO_WORK, type RequestWork, totalOf } from './measurement.js';

// Turns the work of single requests into medians by band, from the lightest band to the heaviest.

export interface Band {
  minEvents: number;
  maxEvents: number;
  samples: number;
  events: number;
  trafficShare: number;
}

/** `share` is the share of the band's requests that ran the statement. The counts are the medians of those requests. */
export type StatementBand = Band & WorkCounts & { share: number };

export interface StatementProfile extends Partial<StatementReads> {
  text: string;
  request?: string;
  bands: StatementBand[];
  /** Whether its generic plan scans a table in which a plan for one user looks the rows up. */
  hasGenericScan?: boolean;
}

/** A figure is NaN if it was not measured. */
export type RequestBand = Band & WorkCounts & { latencyMs: number; bytes: number };

export interface RequestProfile {
  request?: string;
  bands: RequestBand[];
  /** How much the time outside the database varies among light users' requests, which all do about the same work. */
  noiseMs: number;
}

/** Services choose their own Server-Timing names. These are the usual ones for time spent in the database. */
const DATABASE_TIMING = /(^|[^a-z])(db|pg|orm)|sql|quer(y|ies)|database|postgres/i;

/** Rough costs, outside the database, of one round trip and of one row. They only put findings in order. */
const CALL_MS = 0.1;
const ROW_MS = 0.002;

export function costOf({ calls, rows, timeMs }: WorkCounts): number {
  return timeMs + CALL_MS * calls + ROW_MS * rows;
}

/** The cost of a statement for the mean request, if users send requests in proportion to their events. */
export function meanCostOf(bands: StatementBand[], baseCost = 0): number {
  return sumOf(bands, (band) => band.trafficShare * band.share * Math.max(0, costOf(band) - baseCost));
}

/** A request that failed at once did too little work to count. One that timed out did at least what was measured. */
function isTelling({ error, statements }: RequestWork): boolean {
  return error === undefined || (error === TIMEOUT && statements?.size !== 0);
}

function bandsOf(requests: RequestWork[], population: Population): [Band, RequestWork[]][] {
  return [...groupBy(requests, ({ user }) => bandOf(user.events))]
    .sort(([a], [b]) => a - b)
    .map(([index, members]) => {
      const range = bandRange(index);
      const trafficShare = population.trafficShare(population.between(range.minEvents, range.maxEvents));
      const events = middleOf(members.map(({ user }) => user.events));
      return [{ ...range, samples: members.length, events, trafficShare }, members];
    });
}

function mediansOf(all: WorkCounts[]): WorkCounts {
  const median = (name: keyof WorkCounts): number => middleOf(all.map((counts) => counts[name]));
  return { calls: median('calls'), rows: median('rows'), pages: median('pages'), timeMs: median('timeMs') };
}

/** Returns the statements with the most costly first. */
export function statementProfilesOf(all: RequestWork[], population: Population): StatementProfile[] {
  const measured = all.filter((one) => one.statements && isTelling(one));
  const profiles = [...groupBy(measured, ({ request }) => request)].flatMap(([request, requests]) => {
    const bands = bandsOf(requests, population);
    const texts = new Set(requests.flatMap(({ statements }) => [...(statements?.keys() ?? [])]));
    return [...texts].map((text) => ({
      text,
      request,
      bands: bands.map(([band, members]) => {
        const ran = members.flatMap(({ statements }) => statements?.get(text) ?? []);
        return { ...band, share: ran.length / members.length, ...(ran.length > 0 ? mediansOf(ran) : NO_WORK) };
      }),
    }));
  });
  return profiles.sort((a, b) => meanCostOf(b.bands) - meanCostOf(a.bands));
}

function reportedDatabaseMs({ timingMs = {} }: RequestWork): number[] {
  const parts = Object.entries(timingMs).filter(([name]) => DATABASE_TIMING.test(name));
  return parts.length > 0 ? [sumOf(parts, ([, ms]) => ms)] : [];
}

/** Returns the 90th percentile less the median, over the lighter half of the requests. */
function noiseOf(requests: RequestWork[]): number {
  const lighter = requests.toSorted((a, b) => a.user.events - b.user.events).slice(0, Math.ceil(requests.length / 2));
  const outsideMs = lighter
    .map(
      (one) =>
        one.latencyMs - (one.statements ? totalOf(one.statements.values()).timeMs : (reportedDatabaseMs(one)[0] ?? 0)),
    )
    .filter((ms) => !Number.isNaN(ms))
    .sort((a, b) => a - b);
  return (outsideMs[Math.floor(0.9 * (outsideMs.length - 1))] ?? 0) - (middleOf(outsideMs) || 0);
}

/** Without statements, the database's time is what the service reports in its Server-Timing header. */
export function requestProfilesOf(all: RequestWork[], population: Population): RequestProfile[] {
  const hasStatements = all.some(({ statements }) => statements);
  const measured = all.filter((one) => isTelling(one) && (!hasStatements || one.statements));
  return [...groupBy(measured, ({ request }) => request)].map(([request, requests]) => ({
    request,
    noiseMs: noiseOf(requests),
    bands: bandsOf(requests, population).map(([band, members]) => ({
      ...band,
      ...mediansOf(members.flatMap(({ statements }) => (statements ? totalOf(statements.values()) : []))),
      ...(!hasStatements && { timeMs: middleOf(members.flatMap(reportedDatabaseMs)) }),
      latencyMs: middleOf(members.flatMap(({ latencyMs }) => (Number.isNaN(latencyMs) ? [] : latencyMs))),
      bytes: middleOf(members.flatMap(({ bytes, error }) => (error === undefined ? (bytes ?? []) : []))),
    })),
  }));
}
