import { counted, formatNumber } from '../base/quantities.js';
import type { ComparedFigure, Profile } from '../schemas/profile.js';
import type { ColumnProfile } from '../schemas/table-profile.js';
import { activityLine } from './dataset.js';
import { columns, oneLine, show } from './layout.js';

function keptText({ values, quantiles }: ColumnProfile): string | undefined {
  if (values) return values.flatMap((value) => (value === null ? [] : JSON.stringify(value))).join(', ');
  return quantiles && `${quantiles.length} quantiles from ${quantiles[0]} to ${quantiles.at(-1)}`;
}

function valueLines({ tables = {}, hasValues }: Profile): string[] {
  if (!hasValues)
    return ['The file holds no id and no value. To keep common values too, so that real filters match, add --values.'];
  const kept = Object.entries(tables).flatMap(([table, { columns: described }]) =>
    Object.entries(described).flatMap(([name, column]) => {
      const text = keptText(column);
      return text === undefined ? [] : `  ${table}.${name}: ${text}`;
    }),
  );
  return kept.length > 0
    ? ['The file holds no id. It holds these values, so read them before you share it:', ...kept]
    : ['The file holds no id and no value, because no column has values that enough users share.'];
}

/** Says what a profile contains, so that its owner can decide whether to share it. */
export function profileText(profile: Profile, path: string): string {
  const { activity, quantiles, tables = {} } = profile;
  const described = Object.entries(tables);
  const times = described.flatMap(([name, { time }]) =>
    time
      ? `${name} spans ${counted(time.fromDays - time.toDays, 'day')}, and ${time.order === 'user' ? 'is clustered by user' : 'is not clustered by user'}.`
      : [],
  );
  return [
    `Wrote ${path}: ${counted(activity.users, 'user')}, ${counted(activity.events, 'event')}.`,
    activityLine(activity),
    ...times,
    ...valueLines(profile),
    `It does reveal these totals, the names and sizes of ${counted(described.length, 'table')} and their columns, statistics on those columns and on when groups of users were active, and ${counted(quantiles.length, 'quantile')} of events per user.`,
    `The highest quantiles are the exact counts of single users, up to the largest, ${formatNumber(activity.max)}.`,
  ]
    .map(oneLine)
    .join('\n');
}

export function comparisonText(figures: ComparedFigure[]): string {
  const rows = figures.map(({ table = '', label, expected, observed, unit, factor, isOff }) => [
    table,
    label,
    show(expected, unit),
    show(observed, unit),
    isOff ? `off by more than ${formatNumber(factor)} times` : '',
  ]);
  const off = figures.filter(({ isOff }) => isOff).length;
  return [
    ...columns([['Table', 'Figure', 'Profile', 'This data', ''], ...rows], 'llrrl'),
    off > 0
      ? `${off} of ${counted(figures.length, 'figure')} ${off === 1 ? 'is' : 'are'} off.`
      : `All ${counted(figures.length, 'figure')} are alike.`,
  ]
    .map(oneLine)
    .join('\n');
}
