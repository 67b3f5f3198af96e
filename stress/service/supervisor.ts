import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { setTimeout } from 'node:timers/promises';
import { messageOf } from '../../base/errors.js';
import { readRepeatedly } from '../processes/repeat.js';
import { ProcessTree } from '../processes/tree.js';
import { ServiceLog } from './log.js';
import type { FromSupervisor, ServiceExit, SupervisorTask, ToSupervisor } from './messages.js';
import { ServiceSampler } from './sampler.js';
import { secretsFrom } from './secrets.js';

// This process runs the user's service for a run. It stops the service when its channel to the run closes, which also
// happens when the run is killed. It reads the service's output and its resources too, so that neither delays the load.

const READING_GAP_MS = 100;
const READING_CORE_SHARE = 0.02;
/** How long to wait for the last output of processes that have ended. */
const OUTPUT_WAIT_MS = 500;

const stopRequested = new Promise<void>((resolve) => {
  for (const event of ['disconnect', 'SIGINT', 'SIGTERM', 'SIGHUP']) process.on(event, () => resolve());
});

function post(message: FromSupervisor): void {
  // The callback takes the error of a channel that has closed.
  process.send?.(message, () => {});
}

async function supervise({ command, cwd, marker, secrets, logFile }: SupervisorTask): Promise<void> {
  const [name = '', value] = marker.split('=');
  const child = spawn(command, {
    shell: true,
    cwd,
    env: { ...process.env, [name]: value },
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: process.platform !== 'win32',
  });
  await once(child, 'spawn');
  const pid = child.pid as number;
  post({ pid });
  const closed = once(child, 'close');
  const outputEnded = (): Promise<unknown> => Promise.race([closed, setTimeout(OUTPUT_WAIT_MS)]);
  const tree = new ProcessTree(pid, marker);
  const sampler = new ServiceSampler(tree);
  const log = new ServiceLog(secretsFrom(secrets), logFile);
  log.follow(child.stdout);
  log.follow(child.stderr);

  let exit: Promise<ServiceExit> | undefined;
  const read = (): number[] => {
    const pids = sampler.read().map((one) => one.pid);
    const exitCode = child.exitCode ?? (child.signalCode && 128 + constants.signals[child.signalCode]);
    // A command that succeeds may have left the service running in the background.
    if (!exit && exitCode !== null && (exitCode !== 0 || pids.length === 0)) {
      exit = outputEnded().then(() => ({ exitCode, output: log.lastLines() }));
      void exit.then((ended) => post({ exit: ended }));
    }
    return pids;
  };
  const stopReading = readRepeatedly(read, READING_GAP_MS, READING_CORE_SHARE);
  child.on('exit', read);
  process.on('message', async () => {
    const pids = read();
    const { readings, peakMemoryBytes } = sampler;
    post({ report: { readings, peakMemoryBytes, pids, exit: await exit, output: log.lastLines() } });
  });

  try {
    await stopRequested;
    stopReading();
    await tree.stop();
    await outputEnded();
  } finally {
    log.close();
  }
}

const [message] = await Promise.race([
  once(process, 'message') as Promise<[ToSupervisor]>,
  stopRequested.then(() => []),
]);
if (typeof message === 'object') {
  await supervise(message.start).catch(async (error: unknown) => {
    post({ failed: messageOf(error) });
    await stopRequested;
  });
}
process.exit();
