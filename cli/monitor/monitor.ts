import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { builtFile } from '../../base/built-file.js';
import { badInput, messageOf, unavailable } from '../../base/errors.js';
import type { LiveRun } from '../../report/live.js';
import type { MetricsSnapshot } from '../../schemas/snapshot.js';
import { tell } from '../output.js';

export interface MonitorFlags {
  live?: boolean;
  metricsPort?: number;
  metricsHost?: string;
}

export type Message = { begin: LiveRun; label: string } | { pulse: MetricsSnapshot } | { end: string };
export type Listening = { live?: string; metrics?: string; refused?: string };

export interface Monitor {
  /** Returns what takes the pulses of that run. */
  begin(run: LiveRun, label: string): (pulse: MetricsSnapshot) => void;
  /** A page that is open is left with this markup. */
  end(body: string): Promise<void>;
}

/** How long a page that does not read may keep the command from ending. */
const LAST_WORD_MS = 2000;

/** Nothing, unless the flags ask for a live page or for metrics. */
export async function startMonitor({ live, metricsPort, metricsHost }: MonitorFlags): Promise<Monitor | undefined> {
  if (metricsPort !== undefined && !(Number.isInteger(metricsPort) && metricsPort <= 65_535))
    throw badInput('--metrics-port must be a whole number up to 65,535.', 'Write it like 9464.');
  if (metricsHost !== undefined && (metricsPort === undefined || metricsHost === ''))
    throw badInput('--metrics-host needs an address, and --metrics-port.', 'Give both, or leave it out.');
  if (!live && metricsPort === undefined) return undefined;
  const worker = new Worker(builtFile('cli/monitor/worker.js'), { workerData: { live, metricsPort, metricsHost } });
  const [listening] = (await once(worker, 'message')) as [Listening];
  if (listening.refused !== undefined) {
    await worker.terminate();
    throw unavailable(
      `Cannot serve metrics on port ${metricsPort} (${listening.refused}).`,
      'Choose another --metrics-port or --metrics-host.',
    );
  }
  const exited = new Promise((resolve) => worker.once('exit', resolve));
  worker.on('error', (error) => tell(`The live page and metrics have stopped (${messageOf(error)}). The run goes on.`));
  if (listening.live) tell(`Live charts: ${listening.live}`);
  if (listening.metrics) tell(`Metrics: ${listening.metrics}`);
  const post = (message: Message): void => worker.postMessage(message);
  return {
    begin(run, label) {
      post({ begin: run, label });
      return (pulse) => post({ pulse });
    },
    async end(body) {
      post({ end: body });
      await Promise.race([exited, setTimeout(LAST_WORD_MS, undefined, { ref: false })]);
      await worker.terminate();
    },
  };
}
