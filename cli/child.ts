import { CliffgateError, type ErrorKind, messageOf } from '../base/errors.js';
import type { ServeOptions } from '../serving/serve.js';

// The reference service and the reference batch job run in this child process, so that they share neither an event loop
// nor memory with the code that measures them. The task arrives as a message, because a database URL among the arguments
// would show its password in the list of processes.

export type ChildTask = { serve: ServeOptions } | { score: string };
export type ChildResponse = { url: string } | { rows: number } | { kind: ErrorKind; message: string; hint: string };

async function perform(task: ChildTask): Promise<ChildResponse> {
  try {
    // Each task imports only its own code, so that the batch job's time and memory do not include the web server's.
    if ('score' in task) return await (await import('../serving/score-all.js')).scoreAll(task.score);
    const { serve } = await import('../serving/serve.js');
    return { url: (await serve(task.serve)).url };
  } catch (error) {
    const { kind, hint }: Pick<CliffgateError, 'kind' | 'hint'> =
      error instanceof CliffgateError ? error : { kind: 'unavailable', hint: 'This may be a fault in cliffgate.' };
    return { kind, message: messageOf(error), hint };
  }
}

// Ctrl-C reaches this process too, but the service must stay up until the parent's requests in flight have ended.
process.on('SIGINT', () => {});
process.on('disconnect', () => process.exit());
process.once('message', async (task: ChildTask) => {
  const response = await perform(task);
  process.send?.(response, () => {
    // A service that has started runs until the parent stops it.
    if (!('url' in response)) process.exit();
  });
});
