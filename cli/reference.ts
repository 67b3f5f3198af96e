import { fork } from 'node:child_process';
import { once } from 'node:events';
import { builtFile } from '../base/built-file.js';
import { CliffgateError, unavailable } from '../base/errors.js';
import type { ServeOptions } from '../serving/serve.js';
import type { BatchJob } from '../stress/experiments/batch/run.js';
import type { ChildResponse, ChildTask } from './child.js';

export const REFERENCE_PATH = '/features/{{user.id}}';

function failureOf(response: ChildResponse | undefined, what: 'service' | 'job'): Error {
  if (response && 'kind' in response) return new CliffgateError(response.kind, response.message, response.hint);
  return unavailable(
    `The reference ${what} exited without reporting a result or an error.`,
    'Check that the machine has enough free memory.',
  );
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
    child.send({ serve: { ...options, port: 0 } } satisfies ChildTask);
    const response = await Promise.race([
      once(child, 'message', { signal }).then(([message]) => message as ChildResponse),
      ended,
    ]);
    if (!response || !('url' in response)) throw failureOf(response, 'service');
    return await work(response.url + REFERENCE_PATH);
  } finally {
    child.kill('SIGTERM');
    await ended;
  }
}

/** The job that scores every user with the reference model. */
export function referenceJob(db: string): { job: BatchJob; rowsScored: () => number } {
  let response: ChildResponse | undefined;
  return {
    job: {
      program: process.execPath,
      args: [builtFile('cli/child.js')],
      connect(child) {
        child.on('message', (message: ChildResponse) => {
          response = message;
        });
        child.send({ score: db } satisfies ChildTask);
      },
    },
    rowsScored() {
      if (!response || !('rows' in response)) throw failureOf(response, 'job');
      return response.rows;
    },
  };
}
