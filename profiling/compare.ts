import { sumOf } from '../base/arrays.js';
import type { Activity } from '../schemas/activity.js';
import {
  type ComparedFigure,
  columnProfileFor,
  FIGURE_NAMES,
  isLikeProfile,
  PROFILE_TOLERANCE,
  type Profile,
  tableProfileFor,
  totalCountsOf,
} from '../schemas/profile.js';
import type { ColumnProfile, TableProfile } from '../schemas/table-profile.js';
import { rowsUpTo } from '../values/popularity.js';

// Sets the figures of a twin beside those of the profile that it should match.

type Figure = Omit<ComparedFigure, 'isOff' | 'table'>;
type Unknown<T> = { [Key in keyof T]: Key extends 'expected' | 'observed' ? number | undefined : T[Key] };

/** With many more or fewer rows, other users' rows lie between a user's rows more or less often. */
const COMPARABLE_SIZE = 2;
/** Shares that differ by less than this are alike, however small they are. */
const MIN_SHARE_DIFFERENCE = 0.01;
const MIN_WIDTH_DIFFERENCE = 10;

export function isOff(
  { expected, observed, unit }: Pick<Figure, 'expected' | 'observed' | 'unit'>,
  factor: number,
): boolean {
  const floor = unit === 'share' ? MIN_SHARE_DIFFERENCE : unit === 'bytes' ? MIN_WIDTH_DIFFERENCE : 0;
  return Math.max(expected, observed) > factor * Math.min(expected, observed) && Math.abs(expected - observed) > floor;
}

function isSameSize({ rows: expected }: { rows: number }, { rows: observed }: { rows: number }): boolean {
  return !isOff({ expected, observed, unit: 'count' }, COMPARABLE_SIZE);
}

function known(figures: Unknown<Figure>[]): Figure[] {
  return figures.filter((figure): figure is Figure => figure.expected !== undefined && figure.observed !== undefined);
}

/** Pages compare only within one engine. Otherwise the figure assumes 100 rows to a page on both sides. */
export function costFiguresOf(
  expected: TableProfile,
  observed: Pick<TableProfile, 'rows' | 'heavy'>,
  isSameEngine: boolean,
): Figure[] {
  const pagesOf = ({ heavy }: typeof observed): number | undefined => {
    const perRow = isSameEngine ? heavy?.pagesPerRow : heavy?.scatter;
    return isSameSize(expected, observed) && perRow !== undefined ? 1000 * perRow : undefined;
  };
  const keys = Object.entries(observed.heavy?.distinctShares ?? {});
  return known([
    {
      metric: 'pages',
      label: "pages for 1,000 of heavy users' rows",
      expected: pagesOf(expected),
      observed: pagesOf(observed),
      unit: 'count',
      factor: 1.3,
    },
    {
      metric: 'recent',
      label: "heavy users' rows in the last tenth of the span",
      expected: expected.heavy?.recentShare,
      observed: observed.heavy?.recentShare,
      unit: 'share',
      factor: 2,
    },
    ...keys.map(([column, share]): Unknown<Figure> => {
      const [name = ''] = columnProfileFor(expected, column, keys.length === 1) ?? [];
      const label = `distinct ${column}, as a share of heavy users' rows`;
      return {
        metric: 'distinct',
        label,
        expected: expected.heavy?.distinctShares[name],
        observed: share,
        unit: 'share',
        factor: 1.5,
      };
    }),
  ]);
}

const meanOf = (values: number[] | undefined): number | undefined => values && sumOf(values, Number) / values.length;

/** The share of the rows that have the commonest value, or a value among the commonest hundredth if there are many. */
function skewOf({ ranks, distinct = 0 }: ColumnProfile): number | undefined {
  return ranks && rowsUpTo(ranks, Math.max(1, distinct / 100));
}

function columnFiguresOf(
  name: string,
  expected: ColumnProfile,
  observed: ColumnProfile,
  isSameSize: boolean,
): Figure[] {
  const figure = (
    label: string,
    unit: Figure['unit'],
    factor: number,
    of: (one: ColumnProfile) => number | undefined,
  ): Unknown<Figure> => ({
    metric: 'column',
    label: `${name}: ${label}`,
    expected: of(expected),
    observed: of(observed),
    unit,
    factor,
  });
  return known([
    figure('nulls', 'share', 1.3, ({ nulls }) => (expected.nulls + observed.nulls > 0 ? nulls : undefined)),
    figure('true', 'share', 1.3, ({ trueShare }) => trueShare),
    figure('distinct values', 'count', 2, ({ distinct }) =>
      expected.ranks && !expected.quantiles && (isSameSize || !expected.isKey) ? distinct : undefined,
    ),
    figure('rows with the commonest values', 'share', 2, (one) => (expected.quantiles ? undefined : skewOf(one))),
    figure('mean width', 'bytes', 1.3, ({ widths }) => meanOf(widths)),
    figure('median', 'count', 1.3, ({ quantiles }) => quantiles?.[Math.floor(quantiles.length / 2)]),
  ]);
}

function tableFiguresOf(expected: TableProfile, observed: TableProfile, isSameEngine: boolean): Figure[] {
  const both = (of: (table: TableProfile) => number | undefined): Pick<Unknown<Figure>, 'expected' | 'observed'> => ({
    expected: of(expected),
    observed: of(observed),
  });
  const recentOf = ({ time }: TableProfile): number | undefined =>
    time && sumOf(time.volume.slice(-time.volume.length / 10), Number);
  const keys = Object.values(observed.columns).filter(({ repeats }) => repeats).length;
  return [
    ...known([
      {
        metric: 'table',
        label: 'rows per user',
        ...both(({ perUser }) => perUser && perUser.activity.events / perUser.activity.users),
        unit: 'count',
        factor: 1.2,
      },
      {
        metric: 'table',
        label: 'rows of the heaviest user',
        ...both(({ perUser }) => perUser?.activity.max),
        unit: 'count',
        factor: 1.2,
      },
      {
        metric: 'table',
        label: 'span in days',
        ...both(({ time }) => time && time.fromDays - time.toDays),
        unit: 'count',
        factor: 1.25,
      },
      {
        metric: 'table',
        label: "everyone's rows in the last tenth of the span",
        ...both(recentOf),
        unit: 'share',
        factor: 1.25,
      },
    ]),
    ...costFiguresOf(expected, observed, isSameEngine),
    ...Object.entries(observed.columns).flatMap(([name, column]) => {
      const [, wanted] = columnProfileFor(expected, name, keys === 1 && column.repeats !== undefined) ?? [];
      return wanted ? columnFiguresOf(name, wanted, column, isSameSize(expected, observed)) : [];
    }),
  ];
}

function activityFiguresOf(expected: Activity, observed: Activity): ComparedFigure[] {
  return (Object.keys(FIGURE_NAMES) as (keyof typeof FIGURE_NAMES)[]).map((name) => ({
    metric: name,
    label: name === 'topShare' ? `${FIGURE_NAMES[name]} of the events` : `${FIGURE_NAMES[name]} of events per user`,
    expected: expected[name],
    observed: observed[name],
    unit: name === 'topShare' ? 'share' : 'count',
    factor: 1 + PROFILE_TOLERANCE,
    isOff: !isLikeProfile(name, observed[name], expected[name]),
  }));
}

export function compareProfiles(profile: Profile, twin: Profile): ComparedFigure[] {
  const total = totalCountsOf(profile, twin.events ?? []);
  const isSameEngine = profile.source === twin.source && twin.source !== 'log';
  const ofTables = Object.entries(twin.tables ?? {}).flatMap(([table, observed]) => {
    const expected = tableProfileFor(profile, table, twin.events?.includes(table) === true);
    return expected ? tableFiguresOf(expected, observed, isSameEngine).map((figure) => ({ ...figure, table })) : [];
  });
  return [
    ...(total ? activityFiguresOf(total.activity, twin.activity) : []),
    ...ofTables.map((figure) => ({ ...figure, isOff: isOff(figure, figure.factor) })),
  ];
}
