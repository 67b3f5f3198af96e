import { at, groupBy } from '../../../base/arrays.js';
import { rounded } from '../../../base/quantiles.js';
import { finiteOrNull } from '../../../base/quantities.js';
import type { WorkCounts } from '../../../database/work.js';
import type { WorkResult } from '../../../schemas/result.js';
import type { Population } from '../../population/population.js';
import type { WorkFindings } from './findings.js';
import { totalOf, type WorkMeasurement } from './measurement.js';
import type { RequestBand } from './profiles.js';

const MAX_STATEMENTS = 20;
const MAX_TEXT_LENGTH = 4000;

/** A statement's text as the result stores it. */
export function storedText(text: string): string {
  return text.length > MAX_TEXT_LENGTH ? `${text.slice(0, MAX_TEXT_LENGTH)}…` : text;
}

function largest(values: number[]): number | null {
  return finiteOrNull(Math.max(...values.filter((value) => !Number.isNaN(value))));
}

function largestCounts(all: WorkCounts[]): WorkResult['max'] {
  const of = (name: keyof WorkCounts): number | null => largest(all.map((counts) => counts[name]));
  return { queries: of('calls'), rows: of('rows'), pages: of('pages') };
}

function bandOfRequests(same: RequestBand[]): WorkResult['bands'][number] {
  const { minEvents, maxEvents, samples, events } = at(same, 0);
  return {
    minEvents,
    maxEvents,
    samples,
    events,
    ...largestCounts(same),
    databaseMs: largest(same.map(({ timeMs }) => rounded(timeMs))),
    responseBytes: largest(same.map(({ bytes }) => bytes)),
  };
}

/** Returns everything that the result says about the work, except the note. */
export function describeWork(
  { requests, background, source, unmeasured, isCached }: WorkMeasurement,
  findings: WorkFindings,
  population: Population,
): WorkResult {
  const measured = requests.flatMap((one) =>
    one.statements ? { ...one, total: totalOf(one.statements.values()) } : [],
  );
  const comparedIds = new Set(population.heaviestOfEachBand().map(({ id }) => id));
  const bands = groupBy(
    findings.requests.flatMap(({ bands }) => bands),
    ({ minEvents }) => minEvents,
  );
  return {
    source,
    unmeasured,
    samples: measured.length,
    max: largestCounts(measured.map(({ total }) => total)),
    bands: [...bands.values()].map(bandOfRequests).sort((a, b) => a.minEvents - b.minEvents),
    statements: findings.statements.slice(0, MAX_STATEMENTS).map(({ text, request, bands }) => ({
      text: storedText(text),
      request,
      bands: bands.map(({ trafficShare: _, ...band }) => ({
        ...band,
        pages: finiteOrNull(band.pages),
        timeMs: rounded(band.timeMs),
      })),
    })),
    users: measured
      .filter(({ user, error }) => comparedIds.has(user.id) && error === undefined)
      .map(({ user, request, total }) => ({ events: user.events, request, ...largestCounts([total]) }))
      .sort((a, b) => a.events - b.events),
    background: background.map(storedText),
    isCached,
  };
}
