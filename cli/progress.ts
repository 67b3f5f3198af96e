import { at } from '../base/arrays.js';
import { formatMs, formatNumber } from '../base/quantities.js';
import type { ExportProgress } from '../generator/export.js';
import type { ProfileProgress } from '../generator/profile/profile.js';
import type { GenerateProgress } from '../generator/write.js';
import { oneLine } from '../report/layout.js';
import type { LoadProgress } from '../stress/load/session.js';
import { printMessage } from './output.js';

/** Without a terminal, a line is printed when the step changes, and otherwise at most this often. */
const LOG_EVERY_MS = 5000;

/** The rate is averaged over this many progress reports, which span two seconds. */
const RATE_OVER_REPORTS = 8;
const BAR_WIDTH = 20;

interface Status {
  step: string;
  /** From 0 to 1. */
  done: number;
  text: string;
}

/**
 * The line must fit the terminal, because a wrapped line cannot be redrawn. The bar is left out if there is no room for
 * it.
 */
function barLine({ step, text }: Status, done: number): string {
  const columns = (process.stderr.columns || 80) - 1;
  const width = Math.max(0, Math.min(BAR_WIDTH, columns - step.length - text.length - 2));
  const bar = '█'.repeat(Math.round(done * width)).padEnd(width, '░');
  return [step, width === BAR_WIDTH && bar, text].filter(Boolean).join(' ').slice(0, columns);
}

/** Runs `work` with a live bar on a terminal, and with plain lines anywhere else. */
async function withStatus<P, T>(
  describe: (progress: P) => Status,
  work: (onProgress: (progress: P) => void) => Promise<T>,
): Promise<T> {
  // `gracefulExit` and `linewrap` stop the bar from changing signal handlers and line wrap, which would outlast an interrupt.
  const bar = process.stderr.isTTY
    ? new (await import('cli-progress')).default.SingleBar({
        format: (_, { progress }, status: Status) => barLine(status, progress),
        clearOnComplete: true,
        gracefulExit: false,
        linewrap: true,
      })
    : undefined;
  let last: { step: string; at: number } | undefined;
  try {
    return await work((progress) => {
      const { step, done, text } = describe(progress);
      if (bar && !last) bar.start(1, done, { step, text });
      bar?.update(Math.min(1, done), { step, text });
      if (step === last?.step && performance.now() - last.at < LOG_EVERY_MS) return;
      last = { step, at: performance.now() };
      if (!bar) printMessage(`${step}: ${text}`);
    });
  } finally {
    bar?.stop();
  }
}

export function withGenerateProgress<T>(
  work: (onProgress: (progress: GenerateProgress) => void) => Promise<T>,
): Promise<T> {
  // The rate is timed from the first batch, so that it leaves out the planning and the start of the threads.
  let first: { rows: number; at: number } | undefined;
  return withStatus(({ step, rows, totalRows }: GenerateProgress) => {
    if (step === 'indexes') return { step, done: 1, text: 'building indexes and statistics' };
    first ??= { rows, at: performance.now() };
    const rate = (1000 * (rows - first.rows)) / (performance.now() - first.at);
    const pace =
      rate > 0 ? `, ${formatNumber(rate)} a second, ${formatNumber(Math.ceil((totalRows - rows) / rate))} s left` : '';
    return { step, done: rows / totalRows, text: `${formatNumber(rows)} of ${formatNumber(totalRows)}${pace}` };
  }, work);
}

export function withProfileProgress<T>(
  work: (onProgress: (progress: ProfileProgress) => void) => Promise<T>,
): Promise<T> {
  return withStatus(
    ({ step, done, total }: ProfileProgress) => ({
      step: 'profile',
      done: total ? done / total : 0,
      text: oneLine(total ? `${step}, table ${done + 1} of ${total}` : `${formatNumber(done)} rows read`),
    }),
    work,
  );
}

export function withExportProgress<T>(
  work: (onProgress: (progress: ExportProgress) => void) => Promise<T>,
): Promise<T> {
  return withStatus(
    ({ rows, totalRows }: ExportProgress) => ({
      step: 'export',
      done: totalRows ? rows / totalRows : 0,
      text: rows === 0 ? 'running the query' : `${formatNumber(rows)} rows written`,
    }),
    work,
  );
}

export function withLoadProgress<T>(work: (onProgress: (progress: LoadProgress) => void) => Promise<T>): Promise<T> {
  let recent: LoadProgress[] = [];
  return withStatus((progress: LoadProgress) => {
    const { phase, elapsedMs, durationMs, leftMs = 0, succeeded, failed } = progress;
    recent = [
      ...recent.filter((one) => one.phase === phase && one.elapsedMs < elapsedMs).slice(-RATE_OVER_REPORTS),
      progress,
    ];
    const since = recent.length > 1 ? at(recent, 0) : { succeeded: 0, elapsedMs: 0 };
    const seconds = Math.ceil(leftMs / 1000);
    const left = `${phase.startsWith('sweep') ? 'up to ' : ''}${seconds} s left`;
    const parts = [
      durationMs === undefined ? `${Math.round(elapsedMs / 1000)} s` : seconds > 0 ? left : 'ending',
      `${formatNumber((1000 * (succeeded - since.succeeded)) / (elapsedMs - since.elapsedMs))}/s`,
      `${formatNumber(failed)} failed`,
      ...(['p50', 'p95', 'p99'] as const).flatMap((name) => {
        const ms = progress[`${name}Ms`];
        return ms === null ? [] : `${name} ${formatMs(ms)}`;
      }),
    ];
    return { step: phase, done: durationMs ? elapsedMs / durationMs : 0, text: parts.join(', ') };
  }, work);
}
