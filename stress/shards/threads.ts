import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { builtFile } from '../../base/built-file.js';
import { badInput, unavailable } from '../../base/errors.js';
import type { Target } from '../../targets/target.js';
import type { FromShardWorker, ToShardWorker, WorkerConfig, WorkerProvider } from './messages.js';
import { RpcClient } from './rpc-client.js';

/** One thread keeps such a rate with time to spare. */
const RATE_PER_THREAD = 10_000;
const LEAD_MS = 20;

class Thread extends RpcClient {
  private readonly thread: Worker;

  constructor(briefing: WorkerConfig) {
    super();
    this.thread = new Worker(builtFile('stress/shards/thread.js'), { workerData: briefing, execArgv: [] })
      .on('message', (message: FromShardWorker) => this.hear(message))
      .on('error', (error) => this.end(error))
      .on('exit', () => this.end(unavailable('A thread of load ended before its work did.', 'Run with --threads 1.')));
  }

  tell(message: ToShardWorker): void {
    this.thread.postMessage(message);
  }

  async terminate(): Promise<void> {
    await this.thread.terminate();
  }
}

function threadAgency(count: number): WorkerProvider {
  const threads: Thread[] = [];
  return {
    sharesMemory: true,
    warnings: [],
    async start(briefing) {
      while (threads.length < count) threads.push(new Thread(briefing));
      return threads;
    },
    leadMs: async () => LEAD_MS,
    stop: async () => void (await Promise.all(threads.map((thread) => thread.terminate()))),
  };
}

/** The workers' workerProvider where there is one. By default only a high rate gets threads, and never more than half the cores. */
export function workerProviderFor(
  target: Target,
  { workerProvider, threads: asked, rate = 0 }: { workerProvider?: WorkerProvider; threads?: number; rate?: number },
): WorkerProvider | undefined {
  const { sharding, journeys } = target.capabilities;
  const obstacle = sharding ? sharding.obstacle : target.describe().noun;
  const fitting = obstacle || journeys ? 1 : Math.min(Math.ceil(rate / RATE_PER_THREAD), availableParallelism() >> 1);
  const threads = asked ?? fitting;
  if (!workerProvider && threads <= 1) return undefined;
  const [over, flag] = workerProvider ? ['workers', '--queue'] : ['threads', '--threads'];
  if (obstacle) throw badInput(`Load with ${obstacle} cannot be spread over ${over}.`, `Leave out ${flag}.`);
  return workerProvider ?? threadAgency(threads);
}
