import type { PhaseResult, Result } from '../schemas/result.js';
import { oneLine } from './layout.js';
import { targetName } from './summary.js';

type CsvCell = string | number | boolean | null | undefined;

/** The cell is empty if the percentile falls among failed requests. */
function latency(name: keyof PhaseResult['latencyMs']): (phase: PhaseResult) => CsvCell {
  return ({ latencyMs, censoredPercentiles }) => (censoredPercentiles.includes(name) ? null : latencyMs[name]);
}

function streamed(series: 'ttft' | 'tpot', name: 'p50' | 'p95'): (phase: PhaseResult) => CsvCell {
  return ({ stream }) =>
    stream?.censoredPercentiles.includes(`${series}.${name}`) ? null : stream?.[`${series}Ms`][name];
}

/** Users append many runs to one file, so a column must never be renamed, moved or removed. */
const COLUMNS: Record<string, (phase: PhaseResult, result: Result) => CsvCell> = {
  started_at: (_, { startedAt }) => startedAt,
  label: (_, { label }) => label,
  command: (_, { command }) => command,
  target: (_, result) => targetName(result),
  verdict: (_, { verdict }) => verdict,
  interrupted: (_, { interrupted }) => interrupted,
  phase: ({ name }) => name,
  concurrency: ({ load }) => load.concurrency,
  rate: ({ load }) => load.rate,
  duration_ms: ({ durationMs }) => durationMs,
  sent: ({ sent }) => sent,
  succeeded: ({ succeeded }) => succeeded,
  failed: ({ failed }) => failed,
  not_sent: ({ notSent }) => notSent,
  throughput: ({ throughput }) => throughput,
  p50_ms: latency('p50'),
  p90_ms: latency('p90'),
  p95_ms: latency('p95'),
  p99_ms: latency('p99'),
  max_ms: latency('max'),
  ttft_p50_ms: streamed('ttft', 'p50'),
  ttft_p95_ms: streamed('ttft', 'p95'),
  tpot_p50_ms: streamed('tpot', 'p50'),
  tpot_p95_ms: streamed('tpot', 'p95'),
  token_throughput: ({ stream }) => stream?.tokenThroughput,
  input_tokens: ({ stream }) => stream?.inputTokens,
  output_tokens: ({ stream }) => stream?.outputTokens,
  cost: ({ stream }) => stream?.cost,
  cliff_status: (_, { cliff }) => cliff?.status,
  cliff_events: (_, { cliff }) => cliff?.events,
  warnings: (_, { warnings }) => [...new Set(warnings.map(({ code }) => code))].join(' '),
};

export const CSV_HEADER = Object.keys(COLUMNS).join(',');

/**
 * Formats and quotes a cell. An apostrophe stops a spreadsheet from reading text as a formula. One is also added after
 * a semicolon, because some spreadsheets split rows there.
 */
function formatCell(cell: CsvCell): string {
  if (typeof cell === 'number') return String(Number.isInteger(cell) ? cell : Number(cell.toPrecision(7)));
  const text = oneLine(String(cell ?? '')).replace(/(^|;)(?=[\s"]*[=+@＝＋－＠-])/g, "$1'");
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Returns one row for each phase, without line endings. */
export function csvRows(result: Result): string[] {
  return result.phases.map((phase) =>
    Object.values(COLUMNS)
      .map((cellOf) => formatCell(cellOf(phase, result)))
      .join(','),
  );
}
