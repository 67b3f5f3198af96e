import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { builtFile } from '../../base/built-file.js';
import { badInput, messageOf, unavailable } from '../../base/errors.js';
import type { LiveRun } from '../../report/live.js';
import type { MetricsSnapshot } from '../../schemas/snapshot.js';
import { printMessage } from '../output.js';

export interface MonitorFlags {
  live?: boolean;
  metricsPort?: number;
  metricsHost?: string;
}

export type MonitorMessage = { begin: LiveRun; label: string } | { snapshot: MetricsSnapshot } | { end: string };
/** The URLs that the monitor's thread serves, or the error code if it could not listen. */
export type Listening = { live?: string; metrics?: string; refused?: string };

export interface Monitor {
  /** Starts showing a run, and returns the function that takes the run's snapshots. */
  begin(run: LiveRun, label: string): (snapshot: MetricsSnapshot) => void;
  /** Stops the monitor. A live page that is open keeps showing this markup. */
  end(body: string): Promise<void>;
}

/** How long the command waits for a slow browser to receive the final page. */
const FINAL_PAGE_TIMEOUT_MS = 2000;

/** Starts the thread that serves the live page and the metrics. Returns undefined if the flags ask for neither. */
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
  worker.on('error', (error) =>
    printMessage(`The live page and metrics have stopped (${messageOf(error)}). The run goes on.`),
  );
  if (listening.live) printMessage(`Live charts: ${listening.live}`);
  if (listening.metrics) printMessage(`Metrics: ${listening.metrics}`);
  const post = (message: MonitorMessage): void => worker.postMessage(message);
  return {
    begin(run, label) {
      post({ begin: run, label });
      return (snapshot) => post({ snapshot });
    },
    async end(body) {
      post({ end: body });
      await Promise.race([exited, setTimeout(FINAL_PAGE_TIMEOUT_MS, undefined, { ref: false })]);
      await worker.terminate();
    },
  };
}
