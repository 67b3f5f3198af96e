import { sumOf } from '../base/arrays.js';
import { formatBytes, formatMs, formatNumber, formatShare } from '../base/quantities.js';
import type { Activity } from '../schemas/activity.js';
import type { GenerateSummary } from '../schemas/generated.js';
import { columns, printable } from './layout.js';

export function activityLine({ median, p99, max, topShare }: Activity, tables: string[] = []): string {
  const where = tables.length === 0 || tables.join() === 'events' ? '' : ` (rows of ${tables.join(' + ')})`;
  return `Events per user${where}: median ${formatNumber(median)}, p99 ${formatNumber(p99)}, maximum ${formatNumber(max)}. The top 1% own ${formatShare(topShare)}.`;
}

/** Renders what `gen` wrote, or what a dry run would write. */
export function datasetText(summary: GenerateSummary): string {
  const { db, seed, end, rows, activity, eventTables, leftAlone, warnings, estimatedBytes, durationMs } = summary;
  const size = (table: string): string[] => (estimatedBytes ? [formatBytes(estimatedBytes[table] ?? 0)] : []);
  const lines = [
    estimatedBytes
      ? `Dry run: gen would write about ${formatBytes(sumOf(Object.values(estimatedBytes), Number))} into ${db}, in this order (seed ${seed}, end ${end}).`
      : summary.reused
        ? `${db} already holds this dataset, so nothing was written (seed ${seed}, end ${end}).`
        : `Wrote ${db} in ${formatMs(durationMs)} (seed ${seed}, end ${end}).`,
    ...columns([
      ['Table', 'Rows', ...(estimatedBytes ? ['Estimated size'] : [])],
      ...Object.entries(rows).map(([table, count]) => [table, formatNumber(count), ...size(table)]),
    ]),
    ...(eventTables.length > 0 ? [activityLine(activity, eventTables)] : []),
    ...(leftAlone.length > 0 ? [`Left alone, since they hold rows: ${leftAlone.join(', ')}.`] : []),
    ...(summary.extended.length > 0
      ? [`These tables keep their rows and get new rows too: ${summary.extended.join(', ')}.`]
      : []),
    ...(summary.refreshedViews.length > 0
      ? [`Refreshed the materialized views: ${summary.refreshedViews.join(', ')}.`]
      : []),
    ...warnings.map(({ message }) => `Warning: ${message}`),
  ];
  return printable(lines.join('\n'));
}
