import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { builtFile } from '../../base/built-file.js';
import { badInput, unavailable } from '../../base/errors.js';
import type { Target } from '../../targets/target.js';
import type { FromShardWorker, ToShardWorker, WorkerConfig, WorkerProvider } from './messages.js';
import { RpcClient } from './rpc-client.js';

/** One thread can send this many requests a second, with time to spare. */
const RATE_PER_THREAD = 10_000;
const LEAD_MS = 20;

class ThreadClient extends RpcClient {
  private readonly thread: Worker;

  constructor(config: WorkerConfig) {
    super();
    this.thread = new Worker(builtFile('stress/shards/thread.js'), { workerData: config, execArgv: [] })
      .on('message', (message: FromShardWorker) => this.receive(message))
      .on('error', (error) => this.end(error))
      .on('exit', () =>
        this.end(unavailable('A load thread exited before it had finished its work.', 'Run with --threads 1.')),
      );
  }

  post(message: ToShardWorker): void {
    this.thread.postMessage(message);
  }

  async terminate(): Promise<void> {
    await this.thread.terminate();
  }
}

function threadProvider(count: number): WorkerProvider {
  const threads: ThreadClient[] = [];
  return {
    sharesMemory: true,
    warnings: [],
    async start(config) {
      while (threads.length < count) threads.push(new ThreadClient(config));
      return threads;
    },
    leadMs: async () => LEAD_MS,
    stop: async () => void (await Promise.all(threads.map((thread) => thread.terminate()))),
  };
}

/**
 * Chooses who sends the load: the remote workers if there are any, or else threads. Returns undefined if the caller's
 * thread sends it. By default only a high rate gets threads, and they never use more than half of the cores.
 */
export function workerProviderFor(
  target: Target,
  { workerProvider, threads, rate = 0 }: { workerProvider?: WorkerProvider; threads?: number; rate?: number },
): WorkerProvider | undefined {
  const { sharding, journeys } = target.capabilities;
  const obstacle = sharding ? sharding.obstacle : target.describe().noun;
  const defaultCount =
    obstacle || journeys ? 1 : Math.min(Math.ceil(rate / RATE_PER_THREAD), availableParallelism() >> 1);
  const count = threads ?? defaultCount;
  if (!workerProvider && count <= 1) return undefined;
  if (obstacle) {
    const senders = workerProvider ? 'workers' : 'threads';
    const flag = workerProvider ? '--queue' : '--threads';
    throw badInput(`Load with ${obstacle} cannot be spread over ${senders}.`, `Leave out ${flag}.`);
  }
  return workerProvider ?? threadProvider(count);
}
