import { groupBy } from '../base/arrays.js';
import { counted, formatMs, formatNumber, formatShare } from '../base/quantities.js';
import type { NullShares, PhaseResult, Result } from '../schemas/result.js';
import { type Block, show, showBand, table } from './layout.js';
import { FIGURES, firstTokenColumns, latencyCells } from './phases.js';

const SHOWN_FEATURES = 10;
/** Fewer are told as counts, since a share would claim too much. */
const FEW_SAMPLES = 30;
const SHOWN_KINDS = 8;
const DETAIL_CHARACTERS = 160;

type Spell = NullShares['bands'][number] & { nulls: number };

export function requestTable({ name: phase, requests = [] }: PhaseResult): Block[] {
  const rows = requests.map((request) => [
    request.kind === 'request' ? request.name : `${request.name} (${request.kind})`,
    formatNumber(request.sent),
    formatNumber(request.failed),
    show(request.throughput, 'perSecond'),
    ...latencyCells(request),
  ]);
  return rows.length === 0
    ? []
    : table([[`Requests in ${phase}`, 'Sent', 'Failed', 'Throughput', ...FIGURES], ...rows]);
}

export function groupTable({ name: phase, groups = [] }: PhaseResult, header = ''): Block[] {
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
    : table([[`${header} in ${phase}`, 'Sent', 'Failed', ...FIGURES, ...first.header], ...rows]);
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

/** Whether two bands' shares are close, or no further apart than their samples could be by chance. */
function areAlike(a: Spell, b: Spell): boolean {
  const [first, second] = [a.nulls / a.samples, b.nulls / b.samples];
  const pooled = (a.nulls + b.nulls) / (a.samples + b.samples);
  const noise = 3 * Math.sqrt(pooled * (1 - pooled) * (1 / a.samples + 1 / b.samples));
  const isPartial = (share: number): boolean => share > 0 && share < 1;
  if (!isPartial(first)) return first === second;
  return Math.abs(first - second) < Math.max(noise, isPartial(second) ? 0.2 : 0);
}

/** Neighbouring bands with about the same share are told as one. */
function spellsOf({ bands }: NullShares, shares: number[], heaviest?: number): string {
  const spells: Spell[] = [];
  bands.forEach((band, index) => {
    const [next, last] = [{ ...band, nulls: (shares[index] ?? 0) * band.samples }, spells.at(-1)];
    if (last && areAlike(last, next)) {
      last.maxEvents = next.maxEvents;
      last.samples += next.samples;
      last.nulls += next.nulls;
    } else spells.push(next);
  });
  return spells
    .filter(({ nulls }) => nulls > 0)
    .map(
      ({ nulls, samples, ...band }) =>
        `${samples < FEW_SAMPLES ? `${Math.round(nulls)} of ${samples}` : formatShare(nulls / samples)} at ${showBand(band, heaviest)}`,
    )
    .join(', ');
}

export function nullLines({ nulls = [], population }: Result, shown = SHOWN_FEATURES): Block[] {
  const rows = nulls
    .flatMap((counts) =>
      Object.entries(counts.features).map(([name, shares]) => ({
        worst: Math.max(...shares),
        cells: [`${counts.request ? `${counts.request}: ` : ''}${name}`, spellsOf(counts, shares, population?.max)],
      })),
    )
    .filter(({ worst }) => worst > 0)
    .sort((a, b) => b.worst - a.worst);
  if (rows.length === 0) return [];
  const more = rows.length - shown;
  return [
    ...table([['Null features', "By the user's events"], ...rows.slice(0, shown).map(({ cells }) => cells)], 'll'),
    ...(more > 0 ? [`And ${formatNumber(more)} more in the result's nulls.`] : []),
  ];
}
