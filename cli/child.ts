import { CliffgateError, type ErrorKind, messageOf } from '../base/errors.js';
import { scoreAll } from '../serving/score-all.js';
import { type ServeOptions, serve } from '../serving/serve.js';

// The reference service and the reference batch job run here, in a process of their own, so that they share
// neither an event loop nor memory with what measures them. The task arrives as a message, since a database
// URL among the arguments would show its password in the list of processes.

export type Task = { serve: ServeOptions } | { score: string };
export type Report = { url: string } | { rows: number } | { kind: ErrorKind; message: string; hint: string };

async function perform(task: Task): Promise<Report> {
  try {
    return 'serve' in task ? { url: (await serve(task.serve)).url } : await scoreAll(task.score);
  } catch (error) {
    const { kind, hint }: Pick<CliffgateError, 'kind' | 'hint'> =
      error instanceof CliffgateError ? error : { kind: 'unavailable', hint: 'This may be a fault in cliffgate.' };
    return { kind, message: messageOf(error), hint };
  }
}

// Ctrl-C reaches this process too, but the parent still needs it for the requests in flight.
process.on('SIGINT', () => {});
process.on('disconnect', () => process.exit());
process.once('message', async (task: Task) => {
  const report = await perform(task);
  process.send?.(report, () => 'url' in report || process.exit());
});
