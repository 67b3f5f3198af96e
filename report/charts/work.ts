import { formatNumber } from '../../base/quantities.js';
import type { WorkResult } from '../../schemas/result.js';
import type { ChartPoint, ChartSeries, XyChart } from './chart.js';
import { eventsAxis, xOf } from './cliff.js';

const SERIES = [
  ['Statements', 'queries'],
  ['Rows', 'rows'],
  ['Pages', 'pages'],
] as const;

/** A log axis has no zero, so a count of zero leaves a gap in its line. */
export function workCharts({ bands, statements }: WorkResult, heaviest: number): XyChart[] {
  if (statements.length === 0) return [];
  const series = SERIES.map(
    ([name, figure], tone): ChartSeries => ({
      name,
      tone,
      mark: 'line',
      points: bands.map(
        ({ events, [figure]: count }): ChartPoint => [
          xOf(events),
          count || null,
          `${name}: ${formatNumber(count ?? 0)}\n${formatNumber(events)} events`,
        ],
      ),
    }),
  );
  const y = { label: 'For one request', unit: '', log: true };
  return [
    { title: "The database's work against each user's history", x: eventsAxis(heaviest), y, height: 280, series },
  ];
}
