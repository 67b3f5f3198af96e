import { groupBy } from '../../base/arrays.js';
import { counted } from '../../base/quantities.js';
import type { Result, Warning } from '../../schemas/result.js';
import { showBounds } from '../checks.js';
import { type Block, NONE, show, table } from '../layout.js';
import { type Summary, summaryOf, targetName } from '../summary.js';
import { beats, combined, type Figure, type Metric, metricsFor, sharedPhase } from './figures.js';

/** The runs that share a label. */
export interface Configuration {
  name: string;
  results: Result[];
}

export interface Standing {
  metric: Metric;
  /** For each configuration. */
  entries: { figure?: Figure; rank?: 'best' | 'within noise' | 'worse' }[];
}

export interface Comparison {
  configurations: Configuration[];
  standings: Standing[];
  summary: Summary;
  warnings: Warning[];
}

/** These change what a figure means, where other settings may be the very thing that is compared. */
const OF_MEASURE = ['sloMs', 'percentile', 'timeoutMs', 'users', 'events'];

const list = (items: string[]): string => new Intl.ListFormat('en-GB').format(items);
const whole = (results: Result[]): Result[] => results.filter(({ interrupted }) => !interrupted);

/** The best is marked only if it beats another. Those that it does not beat are within noise of it. */
function standingOf(metric: Metric, configurations: Configuration[]): Standing {
  const figures = configurations.map(({ results }) =>
    combined(whole(results).flatMap((result) => metric.of(result) ?? [])),
  );
  const known = figures.filter((figure) => figure !== undefined);
  const best = known.reduce<Figure | undefined>(
    (a, b) => (!a || (metric.higherIsBetter ? b.observed > a.observed : b.observed < a.observed) ? b : a),
    undefined,
  );
  const isBeaten = (figure: Figure): boolean => known.some((other) => beats(metric, other, figure));
  const unbeaten = known.filter((figure) => !isBeaten(figure));
  const rankOf = (figure: Figure): Standing['entries'][number]['rank'] =>
    known.length < 2
      ? undefined
      : isBeaten(figure)
        ? 'worse'
        : unbeaten.length === 1 && figure === best
          ? 'best'
          : 'within noise';
  return { metric, entries: figures.map((figure) => ({ figure, rank: figure && rankOf(figure) })) };
}

function conclusion(configurations: Configuration[], standings: Standing[]): Pick<Summary, 'title' | 'why'> {
  const ranked = standings.filter(({ entries }) => entries.some(({ rank }) => rank));
  const metrics = (some: Standing[]): string =>
    list(some.map(({ metric }) => metric.name.replace(/^./, (first) => first.toLowerCase())));
  if (configurations.length === 1)
    return {
      title: `${counted(configurations[0]?.results.length ?? 0, 'run')} of ${configurations[0]?.name}`,
      why: 'Each figure is their median, within bounds that hold them all.',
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
  const excused = configurations.every(isBlocked);
  const faultsOf = (one: Configuration, index: number): string[] => {
    const trails = decided.filter(({ entries }) => entries[index]?.rank === 'worse');
    const lacks = decided.filter(({ entries }) => !entries[index]?.rank);
    return [
      ...(isBlocked(one) && !excused ? ['was blocked'] : []),
      ...(trails.length > 0 ? [`is worse in ${metrics(trails)}`] : []),
      // An unclear cliff is no fault.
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
  return { title, why: `Beyond noise, ${others.join('; ')}.${excused ? ' All of them were blocked.' : ''}` };
}

function differences(results: Result[]): string[] {
  const settings = results.map(
    ({ settings, population }): Record<string, unknown> => ({
      ...settings,
      users: population?.users,
      events: population?.events,
    }),
  );
  return OF_MEASURE.filter((key) => new Set(settings.flatMap((one) => one[key] ?? [])).size > 1);
}

/** Every result must have a label. Those with the same one are repeats. `missing` are the labels of runs that gave none. */
export function compare(results: Result[], missing: string[] = []): Comparison {
  const configurations = [...groupBy(results, ({ label = '' }) => label)].map(([name, own]) => ({
    name,
    results: own,
  }));
  const finished = whole(results);
  const [shared, differing] = [sharedPhase(finished), differences(finished)];
  const sameCliff =
    !differing.includes('sloMs') &&
    !differing.includes('percentile') &&
    new Set(finished.flatMap(({ cliff }) => (cliff ? [cliff.metric] : []))).size < 2;
  const standings = metricsFor(
    shared,
    finished.every(({ capacity }) => capacity),
  )
    .map((metric) => standingOf(metric, configurations))
    .filter(({ entries }) => entries.some(({ figure }) => figure))
    .map((standing) =>
      standing.metric.unit === 'events' && !sameCliff
        ? { ...standing, entries: standing.entries.map(({ figure }) => ({ figure })) }
        : standing,
    );
  const isMixed = ({ results: own }: Configuration): boolean =>
    new Set(own.map((one) => JSON.stringify([one.command, one.settings, one.phases[0]?.load]))).size > 1;
  const absent = [...new Set([...configurations.map(({ name }) => name), ...missing])].filter(
    (name) => !finished.some(({ label }) => label === name),
  );
  const cautions: [unknown, string][] = [
    [missing.length > 0, `A run of ${list(missing)} could not be made, or was never reached.`],
    [differing.length > 0, `The runs differ in ${differing.join(', ')}, so they were not measured alike.`],
    [
      !shared && finished.some(({ phases }) => phases.some(({ timeline }) => timeline)),
      'The runs have no phase with the same load, so their latencies are not compared.',
    ],
    [finished.length < results.length, 'Runs that were interrupted are in no figure.'],
    ...configurations.map((one): [unknown, string] => [
      isMixed(one),
      `The runs labelled ${one.name} are taken for repeats, and their settings differ.`,
    ]),
  ];
  return {
    configurations,
    standings,
    summary:
      absent.length > 0
        ? {
            state: 'inconclusive',
            title: 'Incomplete comparison',
            why: `No best is named, since no run of ${list(absent)} was finished.`,
          }
        : { state: 'measured', ...conclusion(configurations, standings) },
    warnings: [
      ...cautions.flatMap(([applies, message], index) => (applies ? [{ code: `comparison-${index}`, message }] : [])),
      ...results.flatMap(({ label, warnings }) =>
        warnings.map(({ code, message }) => ({ code, message: `${label}: ${message}` })),
      ),
    ],
  };
}

export function figureText({ unit }: Metric, { observed, low, high, words }: Figure): string {
  const bounds = showBounds(low, Number.isFinite(high) ? high : null, unit);
  return words ?? `${show(observed, unit)}${bounds ? ` (${bounds})` : ''}`;
}

/** Each figure of each configuration, with its bounds and its rank. */
export function standingTable({ configurations, standings }: Comparison): Block[] {
  const rows = standings.flatMap(({ metric, entries }) =>
    entries.map(({ figure, rank = '' }, index) => [
      index === 0 ? metric.name : '',
      `${configurations[index]?.name}`,
      figure
        ? figureText(metric, figure)
        : metric.unit === 'events' && configurations[index]?.results[0]?.cliff
          ? 'unclear'
          : NONE,
      rank,
    ]),
  );
  return rows.length === 0 ? [] : table([['Figure', 'Run', 'Observed (bounds)', 'Standing'], ...rows], 'llrl');
}

export function runTable({ configurations }: Comparison): Block[] {
  const rows = configurations.flatMap(({ name, results }) =>
    results.map((result, index) => {
      const { title, why, state } = summaryOf(result);
      return [
        results.length > 1 ? `${name} (${index + 1})` : name,
        state === 'measured' ? 'No checks' : title,
        targetName(result) ?? '',
        why,
      ];
    }),
  );
  return table([['Run', 'Verdict', 'Target', 'Why'], ...rows], 'llll');
}
