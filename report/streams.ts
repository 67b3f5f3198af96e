import { counted, formatNumber } from '../base/quantities.js';
import type { PhaseResult, Result, StreamResult } from '../schemas/result.js';
import { type ReportBlock, show, table } from './layout.js';
import { latencyCells, PERCENTILES } from './phases.js';

const TIMES = { ttft: 'first token', tpot: 'per token', gap: 'longest gap' } as const;

function timeRows(label: string, stream: StreamResult | undefined, failed: number, showsGap: boolean): string[][] {
  if (!stream) return [];
  return (Object.keys(TIMES) as (keyof typeof TIMES)[]).flatMap((series) => {
    const latencyMs = stream[`${series}Ms`];
    const censoredPercentiles = PERCENTILES.filter((figure) =>
      stream.censoredPercentiles.includes(`${series}.${figure}`),
    );
    if ((latencyMs.max === null && censoredPercentiles.length === 0) || (series === 'gap' && !showsGap)) return [];
    const words =
      series === 'ttft' && stream.outputTokens === null && latencyMs.max !== null ? 'first content' : TIMES[series];
    return [[label, `${words} (${series})`, ...latencyCells({ latencyMs, censoredPercentiles, failed })]];
  });
}

function tokenLine({ name, stream }: PhaseResult): string[] {
  if (!stream || stream.outputTokens === null) return [];
  const { inputTokens, cachedInputTokens, outputTokens, tokenRate, tokenThroughput, truncated, estimated } = stream;
  const cached = cachedInputTokens ? ` (${formatNumber(cachedInputTokens)} cached)` : '';
  const rates =
    outputTokens > 0 && tokenThroughput !== null
      ? `, at ${show(tokenThroughput, 'perSecond')} in all${tokenRate.p50 ? ` and a median of ${show(tokenRate.p50, 'perSecond')} a request` : ''}`
      : '';
  const cut = truncated ? ` Replies that ended at the token limit: ${formatNumber(truncated)}.` : '';
  return [
    `Tokens in ${name}${estimated > 0 ? ', estimated' : ''}: ${show(inputTokens, 'count')} in${cached} and ${formatNumber(outputTokens)} out${rates}.${cut}`,
  ];
}

/**
 * Shows the time to the first token and per token for every load phase. The `detailed` phase also gets its longest gap,
 * its token counts, and rows for each of its requests.
 */
export function streamLines(phases: PhaseResult[], detailed: PhaseResult | undefined): ReportBlock[] {
  const rows = phases
    .filter(({ throughput }) => throughput !== null)
    .flatMap((phase) => {
      const own = timeRows(phase.name, phase.stream, phase.failed, phase === detailed);
      const named = (phase === detailed ? (phase.requests ?? []) : []).filter(({ stream }) => stream);
      const parts = named.flatMap(({ name, stream, failed }) => timeRows(`  ${name}`, stream, failed, false));
      return named.length > 1 ? [...own, ...parts] : own;
    });
  return [
    ...(rows.length > 0 ? table([['Streams', '', ...PERCENTILES], ...rows], 'll') : []),
    ...(detailed ? tokenLine(detailed) : []),
  ];
}

/** Formats an amount in the currency of the prices. An amount under 1 keeps three significant digits. */
function money(amount: number): string {
  return amount.toLocaleString(
    'en-US',
    amount >= 1 ? { minimumFractionDigits: 2, maximumFractionDigits: 2 } : { maximumSignificantDigits: 3 },
  );
}

export function usageLines({ usage, target }: Result): string[] {
  if (!usage) return [];
  const { requests, estimated, inputTokens, outputTokens, cost } = usage;
  const guessed = estimated > 0 ? ` (${formatNumber(estimated)} estimated)` : '';
  const used = `The whole run: ${counted(requests, 'request')} sent to a model${guessed}, ${counted(inputTokens, 'token')} in and ${formatNumber(outputTokens)} out.`;
  if (!cost) return [used];
  const { total, perRequest, perDay, rate } = cost;
  const parts = [
    `${money(total)} for the run`,
    perRequest !== null && `${money(perRequest)} a ${target?.scenario ? 'journey' : 'request'}`,
    perDay !== null && `${money(perDay)} a day at ${show(rate, 'perSecond')}`,
  ];
  return [used, `Cost${estimated > 0 ? ', partly estimated' : ''}: ${parts.filter(Boolean).join(', ')}.`];
}
