import { fork } from 'node:child_process';
import { once } from 'node:events';
import { builtFile } from '../base/built-file.js';
import { CliffgateError, unavailable } from '../base/errors.js';
import type { ServeOptions } from '../serving/serve.js';
import type { BatchJob } from '../stress/experiments/batch/run.js';
import type { Report, Task } from './child.js';

export const REFERENCE_PATH = '/features/{{user.id}}';

function failureOf(report: Report | undefined, what: string): Error {
  if (report && 'kind' in report) return new CliffgateError(report.kind, report.message, report.hint);
  return unavailable(`The reference ${what} ended without a word.`, 'Check that the machine has memory to spare.');
}

/** Runs `work` against the reference service, in a child process on a free loopback port. */
export async function withReference<T>(
  options: ServeOptions,
  signal: AbortSignal,
  work: (url: string) => Promise<T>,
): Promise<T> {
  const child = fork(builtFile('cli/child.js'), { stdio: ['ignore', 2, 2, 'ipc'], execArgv: [] });
  const ended = once(child, 'exit').then(() => undefined);
  try {
    child.send({ serve: { ...options, port: 0 } } satisfies Task);
    const report = await Promise.race([
      once(child, 'message', { signal }).then(([message]) => message as Report),
      ended,
    ]);
    if (!report || !('url' in report)) throw failureOf(report, 'service');
    return await work(report.url + REFERENCE_PATH);
  } finally {
    child.kill('SIGTERM');
    await ended;
  }
}

/** The job that scores every user with the reference model. */
export function referenceJob(db: string): { job: BatchJob; rowsScored: () => number } {
  let report: Report | undefined;
  return {
    job: {
      program: process.execPath,
      args: [builtFile('cli/child.js')],
      connect(child) {
        child.on('message', (message: Report) => {
          report = message;
        });
        child.send({ score: db } satisfies Task);
      },
    },
    rowsScored() {
      if (!report || !('rows' in report)) throw failureOf(report, 'job');
      return report.rows;
    },
  };
}
