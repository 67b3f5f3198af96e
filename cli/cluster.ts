import { badInput } from '../base/errors.js';
import { flagOf, parseOptions } from '../base/parse-options.js';
import type { Cluster } from '../cluster/dispatch.js';
import { type UnexpandedTexts, Variables } from '../files/variables.js';
import type { TargetSpec } from '../schemas/target.js';
import type { WorkerProvider } from '../stress/shards/messages.js';

export interface ClusterFlags {
  queue?: string;
  workers?: number;
  workerWaitMs?: number;
}

/** Separates the cluster's flags from a command's other flags. Without --queue, no cluster code is loaded. */
export async function clusterOf<F extends ClusterFlags & { db?: string; threads?: number }>(
  { queue, workers, workerWaitMs, ...rest }: F,
  unexpandedTexts: UnexpandedTexts,
): Promise<[Omit<F, keyof ClusterFlags>, Cluster | undefined]> {
  if (queue === undefined) {
    if ((workers ?? workerWaitMs) === undefined) return [rest, undefined];
    throw badInput('--workers and --worker-wait are for a queue.', 'Add --queue, or leave them out.');
  }
  if (workers === undefined) throw badInput('--queue needs to know how many workers to wait for.', 'Add --workers.');
  if (rest.threads !== undefined)
    throw badInput(
      '--threads cannot be used with --queue.',
      'Start a worker for each core, and count them in --workers.',
    );
  const [{ clusterSchema }, { QueueLink }] = await Promise.all([
    import('../cluster/dispatch.js'),
    import('../cluster/queue.js'),
  ]);
  const settings = parseOptions(clusterSchema, new Variables(flagOf).expand({ queue, workers, workerWaitMs }));
  // Connect once, so that an unreachable queue is found before any request is sent or any row is written.
  const link = new QueueLink(settings.queue);
  await link.messages().finally(() => link.close());
  return [rest, { ...settings, db: rest.db, unexpandedTexts }];
}

/** Returns the provider of remote workers. Throws, before any request, if the target cannot be sent to a worker. */
export async function remoteWorkerProvider(cluster: Cluster, target: TargetSpec): Promise<WorkerProvider> {
  await (await import('../cluster/load/job-payload.js')).packTarget(target, cluster.unexpandedTexts);
  return new (await import('../cluster/load/provider.js')).QueueWorkerProvider(cluster);
}
