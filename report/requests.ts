import { groupBy } from '../base/arrays.js';
import { counted, formatMs, formatNumber, formatShare } from '../base/quantities.js';
import type { NullShares, PhaseResult, Result } from '../schemas/result.js';
import { type ReportBlock, show, showBand, table } from './layout.js';
import { firstTokenColumns, latencyCells, PERCENTILES } from './phases.js';

const SHOWN_FEATURES = 10;
/** With fewer samples than this, nulls are shown as a count, because a percentage would look too precise. */
const FEW_SAMPLES = 30;
const SHOWN_KINDS = 8;
const DETAIL_CHARACTERS = 160;

/** One or more neighbouring bands, and the number of their samples in which a feature was null. */
type NullRange = NullShares['bands'][number] & { nulls: number };

export function requestTable({ name: phase, requests = [] }: PhaseResult): ReportBlock[] {
  const rows = requests.map((request) => [
    request.kind === 'request' ? request.name : `${request.name} (${request.kind})`,
    formatNumber(request.sent),
    formatNumber(request.failed),
    show(request.throughput, 'perSecond'),
    ...latencyCells(request),
  ]);
  return rows.length === 0
    ? []
    : table([[`Requests in ${phase}`, 'Sent', 'Failed', 'Throughput', ...PERCENTILES], ...rows]);
}

export function groupTable({ name: phase, groups = [] }: PhaseResult, header = ''): ReportBlock[] {
  const first = firstTokenColumns(groups);
  const rows = groups.map((group) => [
    group.value,
    formatNumber(group.sent),
    formatNumber(group.failed),
    ...latencyCells(group),
    ...first.cells(group),
  ]);
  return rows.length === 0
    ? []
    : table([[`${header} in ${phase}`, 'Sent', 'Failed', ...PERCENTILES, ...first.header], ...rows]);
}

export function transportLine({ transport }: Result, phase: PhaseResult | undefined): string[] {
  if (!transport?.http) return [];
  const { http, connections, connectMs, tlsMs } = transport;
  const medians = Object.entries({ connect: connectMs, TLS: tlsMs, 'first byte': phase?.firstByteMs }).flatMap(
    ([name, spread]) => (spread ? [`${name} ${formatMs(spread.p50)}`] : []),
  );
  const opened = connections === null ? '' : `, ${counted(connections, 'connection')} opened`;
  return [`HTTP/${http}${opened}.${medians.length > 0 ? ` Medians: ${medians.join(', ')}.` : ''}`];
}

/** Shows one example for each kind of failure. */
export function failureLines({ failures = [] }: Result): string[] {
  const lines = [...groupBy(failures, ({ kind }) => kind).values()].slice(0, SHOWN_KINDS).flatMap((examples) =>
    examples.slice(0, 1).map(({ kind, request, user, events = 0, detail }) => {
      const whose = user === undefined ? '' : ` for user ${JSON.stringify(user)} (${counted(events, 'event')})`;
      const cut = detail.length > DETAIL_CHARACTERS ? `${detail.slice(0, DETAIL_CHARACTERS)}…` : detail;
      return `  ${kind}${request ? ` in ${request}` : ''}${whose}${cut ? `: ${cut}` : ''}`;
    }),
  );
  return lines.length > 0 ? ['Examples of failures', ...lines] : [];
}

/** Whether two ranges have similar shares of nulls, or differ by no more than chance could explain. */
function areAlike(a: NullRange, b: NullRange): boolean {
  const first = a.nulls / a.samples;
  const second = b.nulls / b.samples;
  const pooled = (a.nulls + b.nulls) / (a.samples + b.samples);
  const noise = 3 * Math.sqrt(pooled * (1 - pooled) * (1 / a.samples + 1 / b.samples));
  const isPartial = (share: number): boolean => share > 0 && share < 1;
  if (!isPartial(first)) return first === second;
  return Math.abs(first - second) < Math.max(noise, isPartial(second) ? 0.2 : 0);
}

/** Describes one feature's share of nulls by event count. Neighbouring bands with a similar share are merged. */
function nullRangesText({ bands }: NullShares, shares: number[], heaviest?: number): string {
  const ranges: NullRange[] = [];
  bands.forEach((band, index) => {
    const next = { ...band, nulls: (shares[index] ?? 0) * band.samples };
    const last = ranges.at(-1);
    if (last && areAlike(last, next)) {
      last.maxEvents = next.maxEvents;
      last.samples += next.samples;
      last.nulls += next.nulls;
    } else ranges.push(next);
  });
  return ranges
    .filter(({ nulls }) => nulls > 0)
    .map(
      ({ nulls, samples, ...band }) =>
        `${samples < FEW_SAMPLES ? `${Math.round(nulls)} of ${samples}` : formatShare(nulls / samples)} at ${showBand(band, heaviest)}`,
    )
    .join(', ');
}

/** Lists the features that were null in responses, starting with the highest share of nulls. */
export function nullLines({ nulls = [], population }: Result, shown = SHOWN_FEATURES): ReportBlock[] {
  const rows = nulls
    .flatMap((counts) =>
      Object.entries(counts.features).map(([name, shares]) => ({
        worst: Math.max(...shares),
        cells: [
          `${counts.request ? `${counts.request}: ` : ''}${name}`,
          nullRangesText(counts, shares, population?.max),
        ],
      })),
    )
    .filter(({ worst }) => worst > 0)
    .sort((a, b) => b.worst - a.worst);
  if (rows.length === 0) return [];
  const more = rows.length - shown;
  return [
    ...table(
      [
        ['Null features', "Share of nulls, by the user's number of events"],
        ...rows.slice(0, shown).map(({ cells }) => cells),
      ],
      'll',
    ),
    ...(more > 0 ? [`And ${formatNumber(more)} more in the "nulls" field of result.json.`] : []),
  ];
}
