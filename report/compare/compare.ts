import { groupBy } from '../../base/arrays.js';
import { counted } from '../../base/quantities.js';
import type { Result, Warning } from '../../schemas/result.js';
import { loadSettingsOf } from '../../schemas/settings.js';
import { warningsOfBothSides } from '../against.js';
import type { Summary } from '../summary.js';
import {
  beats,
  type ComparedMetric,
  combined,
  type Estimate,
  metricsFor,
  type Ranking,
  sharedPhase,
} from './figures.js';
import { differenceLines } from './ratios.js';

/** The runs that share a label. */
export interface Configuration {
  name: string;
  results: Result[];
}

export interface Comparison {
  configurations: Configuration[];
  rankings: Ranking[];
  /** The phase in which latencies and failures are compared, if the runs share one. */
  phase?: string;
  summary: Summary;
  warnings: Warning[];
}

/** These settings change what a measurement means. Any other setting may be the very thing that is being compared. */
const MEASUREMENT_SETTINGS = ['sloMs', 'percentile', 'timeoutMs', 'users', 'events'];

const PAIR_THEM =
  'This comparison blocks nothing, because the runs were made at different times. To block on a regression, use --against.';

const list = (items: string[]): string => new Intl.ListFormat('en-GB').format(items);
const finishedRuns = (results: Result[]): Result[] => results.filter(({ interrupted }) => !interrupted);

/**
 * Ranks the configurations by one metric. A configuration is the best only if all the others are beaten by more than
 * noise. If several are unbeaten, they are within noise of each other.
 */
function rankingOf(metric: ComparedMetric, configurations: Configuration[]): Ranking {
  const figures = configurations.map(({ results }) =>
    combined(finishedRuns(results).flatMap((result) => metric.of(result) ?? [])),
  );
  const known = figures.filter((figure) => figure !== undefined);
  const best = known.reduce<Estimate | undefined>(
    (a, b) => (!a || (metric.higherIsBetter ? b.observed > a.observed : b.observed < a.observed) ? b : a),
    undefined,
  );
  const isBeaten = (figure: Estimate): boolean => known.some((other) => beats(metric, other, figure));
  const unbeaten = known.filter((figure) => !isBeaten(figure));
  const rankOf = (figure: Estimate): Ranking['entries'][number]['rank'] => {
    if (known.length < 2) return undefined;
    if (isBeaten(figure)) return 'worse';
    return unbeaten.length === 1 && figure === best ? 'best' : 'within noise';
  };
  return { metric, entries: figures.map((figure) => ({ figure, rank: figure && rankOf(figure) })) };
}

function conclusion(configurations: Configuration[], rankings: Ranking[]): Pick<Summary, 'title' | 'why'> {
  const ranked = rankings.filter(({ entries }) => entries.some(({ rank }) => rank));
  const metrics = (some: Ranking[]): string =>
    list(some.map(({ metric }) => metric.name.replace(/^./, (first) => first.toLowerCase())));
  if (configurations.length === 1)
    return {
      title: `${counted(configurations[0]?.results.length ?? 0, 'run')} of ${configurations[0]?.name}`,
      why: 'Each figure is the median of the runs, and its bounds cover all of them.',
    };
  if (ranked.length === 0)
    return {
      title: 'Nothing to compare',
      why: 'These runs have no figure in common that was measured under the same load.',
    };
  const decided = ranked.filter(({ entries }) => entries.some(({ rank }) => rank === 'worse'));
  if (decided.length === 0)
    return { title: 'No difference beyond noise', why: `The runs cannot be told apart in ${metrics(ranked)}.` };
  const isBlocked = ({ results }: Configuration): boolean => results.some(({ verdict }) => verdict === 'blocked');
  const areAllBlocked = configurations.every(isBlocked);
  const faultsOf = (one: Configuration, index: number): string[] => {
    const worseIn = decided.filter(({ entries }) => entries[index]?.rank === 'worse');
    const lacks = decided.filter(({ entries }) => !entries[index]?.rank);
    return [
      ...(isBlocked(one) && !areAllBlocked ? ['was blocked'] : []),
      ...(worseIn.length > 0 ? [`is worse in ${metrics(worseIn)}`] : []),
      // A configuration may lack a value, as when its cliff is unclear. That counts against the configuration only if
      // it has no value for any of the `decided` metrics.
      ...(lacks.length === decided.length ? ['has none of these figures'] : []),
    ];
  };
  const faults = configurations.map((one, index) => ({ name: one.name, faults: faultsOf(one, index) }));
  const leaders = faults.filter((one) => one.faults.length === 0).map(({ name }) => name);
  const others = faults.flatMap((one) => (one.faults.length > 0 ? `${one.name} ${one.faults.join(' and ')}` : []));
  const title =
    leaders.length === 0
      ? 'No single best'
      : `Best${leaders.length > 1 ? ', within noise of each other' : ''}: ${list(leaders)}`;
  return { title, why: `Beyond noise, ${others.join('; ')}.${areAllBlocked ? ' All of them were blocked.' : ''}` };
}

/** Returns the names of the measurement settings in which the runs differ. */
function differences(results: Result[]): string[] {
  const settings = results.map(
    ({ settings, population }): Record<string, unknown> => ({
      ...settings,
      users: population?.users,
      events: population?.events,
    }),
  );
  return MEASUREMENT_SETTINGS.filter((key) => new Set(settings.flatMap((one) => one[key] ?? [])).size > 1);
}

/** Ranks the configurations by each metric that any of them has. */
function rankAll(configurations: Configuration[], finished: Result[], phase: string | undefined): Ranking[] {
  const differing = differences(finished);
  const cliffMetrics = new Set(finished.flatMap(({ cliff }) => (cliff ? [cliff.metric] : [])));
  const areCliffsComparable =
    !differing.includes('sloMs') && !differing.includes('percentile') && cliffMetrics.size < 2;
  const areRamps = finished.every(({ capacity }) => capacity);
  return metricsFor(phase, areRamps)
    .map((metric) => rankingOf(metric, configurations))
    .filter(({ entries }) => entries.some(({ figure }) => figure))
    .map((ranking) =>
      ranking.metric.unit === 'events' && !areCliffsComparable
        ? { ...ranking, entries: ranking.entries.map(({ figure }) => ({ figure })) }
        : ranking,
    );
}

/** Whether runs with one label were made differently. */
function repeatsDiffer({ results }: Configuration): boolean {
  const setups = results.map((result) =>
    JSON.stringify([result.command, [...loadSettingsOf(result)].sort(), result.phases[0]?.load]),
  );
  return new Set(setups).size > 1;
}

/** Lists the reasons to doubt the comparison itself. A warning's code is its position in this list. */
function comparisonWarnings(configurations: Configuration[], missing: string[], phase: string | undefined): Warning[] {
  const results = configurations.flatMap((configuration) => configuration.results);
  const finished = finishedRuns(results);
  const differing = differences(finished);
  const hadLoad = finished.some(({ phases }) => phases.some(({ timeline }) => timeline));
  const messages = [
    missing.length > 0 && `A run of ${list(missing)} gave no result: it failed, or was never started.`,
    differing.length > 0 && `The runs differ in ${differing.join(', ')}, so they were not measured alike.`,
    !phase && hadLoad && 'The runs have no phase with the same load, so their latencies are not compared.',
    finished.length < results.length && 'Interrupted runs are left out of the comparison.',
    ...configurations.map(
      (one) => repeatsDiffer(one) && `The runs labelled ${one.name} are treated as repeats, but their settings differ.`,
    ),
  ];
  return messages.flatMap((message, index) => (message ? [{ code: `comparison-${index}`, message }] : []));
}

/** Names the best configuration, unless one of them has no finished run. */
function summarise(configurations: Configuration[], rankings: Ranking[], missing: string[]): Summary {
  const finished = configurations.flatMap(({ name, results }) => (finishedRuns(results).length > 0 ? [name] : []));
  const names = new Set([...configurations.map(({ name }) => name), ...missing]);
  const absent = [...names].filter((name) => !finished.includes(name));
  if (absent.length === 0) {
    const { title, why } = conclusion(configurations, rankings);
    const isUnpaired = configurations.some(({ results }) =>
      results.some(({ command, against }) => command !== 'batch' && !against),
    );
    const hasWorse = rankings.some(({ entries }) => entries.some(({ rank }) => rank === 'worse'));
    const sentences = [
      ...differenceLines(
        configurations.map(({ name }) => name),
        rankings,
      ),
      why,
    ];
    return {
      state: 'measured',
      title,
      why: sentences.join(' '),
      action: isUnpaired && hasWorse ? PAIR_THEM : undefined,
    };
  }
  return {
    state: 'inconclusive',
    title: 'Incomplete comparison',
    why: `No configuration is named as the best, because no run of ${list(absent)} was finished.`,
  };
}

/**
 * Compares runs. Every result must have a label, and results with the same label are repeats of one configuration.
 * `missing` holds the labels of the runs that gave no result.
 */
export function compare(results: Result[], missing: string[] = []): Comparison {
  const configurations = [...groupBy(results, ({ label = '' }) => label)].map(([name, own]) => ({
    name,
    results: own,
  }));
  const finished = finishedRuns(results);
  const phase = sharedPhase(finished);
  const rankings = rankAll(configurations, finished, phase);
  // The reports fold warnings with the same code, so each configuration gets codes of its own.
  const runWarnings = results.flatMap((result) =>
    warningsOfBothSides(result).map(({ code, message }) => ({
      code: `${result.label} ${code}`,
      message: `${result.label}: ${message}`,
    })),
  );
  return {
    configurations,
    rankings,
    phase,
    summary: summarise(configurations, rankings, missing),
    warnings: [...comparisonWarnings(configurations, missing, phase), ...runWarnings],
  };
}
