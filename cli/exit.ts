import { constants } from 'node:os';
import { CliffgateError, ConfigError, codeOf, joinProblems, messageOf } from '../base/errors.js';
import type { ProblemLocator } from '../files/config.js';
import type { Result } from '../schemas/result.js';

export const EXIT = { done: 0, blocked: 1, input: 2, inconclusive: 3, unavailable: 4 } as const;

const CURES = new Map([
  ['ENOSPC', 'Free some disk space.'],
  ['EMFILE', 'Raise "ulimit -n" to 1024 or more.'],
]);

const interruption = new AbortController();
let interruptedCode: number | undefined;

/**
 * Returns a signal that aborts on the first SIGINT, SIGTERM or SIGHUP, so that the command can finish cleanly. A second
 * one ends the process at once.
 */
export function interruptSignal(): AbortSignal {
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    if (process.listenerCount(name) > 0) continue;
    let firstAt = 0;
    process.on(name, () => {
      // npm and the terminal both deliver the same key press, so two signals within 500 ms count as one.
      if (interruptedCode !== undefined && Date.now() - firstAt > 500) process.exit(interruptedCode);
      firstAt ||= Date.now();
      interruptedCode ??= 128 + constants.signals[name];
      interruption.abort();
    });
  }
  return interruption.signal;
}

export function exitCodeOf({ verdict, interrupted }: Pick<Result, 'verdict' | 'interrupted'>): number {
  if (interrupted && interruptedCode !== undefined) return interruptedCode;
  return verdict === null || verdict === 'approved' ? EXIT.done : EXIT[verdict];
}

let locateProblems: ProblemLocator | undefined;

/** After this call, each mistake in the config is reported with its line number. */
export function setProblemLocator(locator: ProblemLocator): void {
  locateProblems = locator;
}

/** The text to print for an error, and the exit code. The text is a stack trace only if CLIFFGATE_DEBUG is set. */
export function explainFailure(error: unknown): { text: string; code: number } {
  if (interruptedCode !== undefined) return { text: 'Interrupted.', code: interruptedCode };
  if (error instanceof CliffgateError) {
    const cause =
      locateProblems && error instanceof ConfigError ? joinProblems(locateProblems(error.problems)) : error.message;
    return { text: `Error: ${cause}\n${error.hint}`, code: EXIT[error.kind] };
  }
  const cure = CURES.get(codeOf(error)) ?? 'This may be a fault in cliffgate; CLIFFGATE_DEBUG=1 shows where.';
  const text =
    process.env.CLIFFGATE_DEBUG && error instanceof Error ? String(error.stack) : `Error: ${messageOf(error)}\n${cure}`;
  return { text, code: EXIT.unavailable };
}
