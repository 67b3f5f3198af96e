import { DECLARE_CURSOR, FETCH } from '../../database/sql/normalise.js';
import { LARGE_TABLE_PAGES, MIN_COSTLY_PAGES } from '../../stress/experiments/work/findings.js';
import {
  type Band,
  costOf,
  meanCostOf,
  type StatementBand,
  type StatementProfile,
} from '../../stress/experiments/work/profiles.js';
import { type Finding, statementEvidence } from './finding.js';

// The tests on how a statement's work changes from band to band. Several diagnoses share them.

export interface Growth<B extends Band = StatementBand> {
  light: B;
  heavy: B;
}

const MIN_LOOP_CALLS = 5;
/** A statement that returns this many rows for each call reads in batches, and not row by row. */
const BATCH_ROWS = 50;
const MIN_JUMP_PAGES = 200;
const MIN_UNBOUNDED_ROWS = 100;
/** A LIMIT that lets this many rows through bounds nothing. */
const USELESS_LIMIT_ROWS = 10_000;

/** The lightest band whose users have any history. */
export function lightestOf<B extends Band>(bands: B[]): B | undefined {
  return bands.find(({ events }) => events > 0);
}

/** The band with the highest figure. It is not always the heaviest, because the plan can change with the user. */
export function peakOf<B extends Band>(bands: B[], figure: (band: B) => number): B | undefined {
  const highest = Math.max(...bands.map(figure).filter((value) => !Number.isNaN(value)));
  return bands.find((band) => figure(band) === highest);
}

/** Whether a figure still grows among the heaviest users, and has not stopped at a limit. */
export function keepsGrowing<B extends Band>(bands: B[], figure: (band: B) => number): boolean {
  const top = bands.slice(-2);
  const peak = peakOf(top, figure);
  const lighter = peak && bands.findLast(({ events }) => events <= peak.events / 4);
  const isCapped = top.length === 2 && top.every((band) => peak && figure(band) === figure(peak));
  return lighter !== undefined && peak !== undefined && !isCapped && figure(peak) >= 1.5 * figure(lighter);
}

/** Whether the pages of some band grow far faster than its events and its rows, as when the plan changes. */
export function jumps(bands: StatementBand[]): boolean {
  return bands.some(({ pages, events, rows }, place) => {
    const before = bands[place - 1];
    if (!before?.rows || pages < MIN_JUMP_PAGES) return false;
    return pages / before.pages >= 4 * Math.max(events / before.events, rows / before.rows);
  });
}

/** Whether a statement reads all of a user's rows in order to return fewer. */
function summarises({ reads = [] }: StatementProfile): boolean {
  return reads.some(({ needs }) => needs === 'summary' || needs === 'ranked');
}

export function callGrowthOf({ bands, text }: StatementProfile): Growth | undefined {
  const light = lightestOf(bands);
  const heavy = peakOf(bands, ({ calls }) => calls);
  if (!light || !heavy || heavy.events <= light.events || text === FETCH || text.startsWith(DECLARE_CURSOR))
    return undefined;
  const isLoop = heavy.calls >= Math.max(MIN_LOOP_CALLS, 3 * light.calls) && heavy.rows < BATCH_ROWS * heavy.calls;
  return isLoop ? { light, heavy } : undefined;
}

export function rowGrowthOf(statement: StatementProfile): Growth | undefined {
  const { bands, reads = [] } = statement;
  const light = lightestOf(bands);
  const heavy = peakOf(bands, ({ rows }) => rows);
  if (!light || !heavy || callGrowthOf(statement) || !keepsGrowing(bands, ({ rows }) => rows)) return undefined;
  const isLimited =
    heavy.calls <= light.calls &&
    reads.length > 0 &&
    reads.every(({ needs }) => needs === 'first' || needs === 'sorted');
  // An aggregate that returns few groups for many events is costly for what it reads, and not for what it returns.
  const isSummary = summarises(statement) && heavy.rows < heavy.events / 10;
  const minRows = isLimited ? USELESS_LIMIT_ROWS : MIN_UNBOUNDED_ROWS;
  return !isSummary && heavy.rows >= Math.max(minRows, 4 * light.rows) ? { light, heavy } : undefined;
}

/** Finds pages that grow for a reason other than more calls or more rows returned. */
export function pageGrowthOf(statement: StatementProfile): Growth | undefined {
  const { bands } = statement;
  const heavy = peakOf(bands, ({ pages }) => pages);
  if (!heavy || callGrowthOf(statement) || rowGrowthOf(statement)) return undefined;
  const isSummary = summarises(statement);
  const lighter = bands.filter(({ events }) => events <= heavy.events / 4);
  const light = lightestOf(lighter.filter(({ rows }) => isSummary || rows >= 0.5 * heavy.rows));
  return light && heavy.pages >= Math.max(3 * light.pages, light.pages + MIN_COSTLY_PAGES)
    ? { light, heavy }
    : undefined;
}

/** If even light users' calls read far more pages than their rows need, this returns the cheapest of their bands. */
export function scanningBandOf({ bands }: StatementProfile): StatementBand | undefined {
  const lightest = bands.filter(({ events, calls }) => events > 0 && calls > 0).slice(0, 3);
  const band = peakOf(lightest, ({ pages, calls }) => -pages / calls);
  if (!band) return undefined;
  const needed = 10 * (band.events + band.rows / band.calls);
  return band.pages / band.calls >= Math.max(LARGE_TABLE_PAGES, needed) ? band : undefined;
}

/** The evidence of a growth, and its cost beyond what a light user's request costs. */
export function growthFinding(
  { bands }: StatementProfile,
  { light, heavy }: Growth,
): Pick<Finding, 'evidence' | 'cost'> {
  return { evidence: statementEvidence(light, heavy), cost: meanCostOf(bands, costOf(light)) };
}

/** The evidence of a scan, and the cost of that scan in every call. */
export function scanFinding({ bands }: StatementProfile, light: StatementBand): Pick<Finding, 'evidence' | 'cost'> {
  const scans = bands.map((band) => ({
    ...band,
    rows: 0,
    timeMs: Math.min(band.timeMs, (band.calls * light.timeMs) / light.calls),
  }));
  return { evidence: statementEvidence(light, bands.at(-1) ?? light), cost: meanCostOf(scans) };
}
