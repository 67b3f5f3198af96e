import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { unavailable } from '../../base/errors.js';
import { isServing } from '../../schemas/failures.js';
import { probe } from './prepare.js';
import type { Session } from './session.js';

const COMMAND_TIMEOUT_MS = 5 * 60_000;
/** The command may restart the service, so the service gets this long to answer again. */
const RESTART_MS = 60_000;
const RETRY_MS = 250;
/** A service that has just started is slow for its first requests, whoever they are for. */
const WARM_UP_REQUESTS = 10;

/** The command and its output may hold secrets, so no error quotes them. Its errors go to the terminal directly. */
async function runCommand(command: string, signal: AbortSignal | undefined): Promise<void> {
  const child = spawn(command, { shell: true, stdio: ['ignore', 'ignore', 'inherit'], timeout: COMMAND_TIMEOUT_MS });
  const stop = (): boolean => child.kill();
  signal?.addEventListener('abort', stop);
  const [code] = await once(child, 'exit').finally(() => signal?.removeEventListener('abort', stop));
  if (code === 0 || signal?.aborted) return;
  throw unavailable(
    code === null
      ? 'The --reset command was killed, or ran for more than 5 minutes.'
      : `The --reset command exited with code ${code}.`,
    'Run it by itself and correct it. It must end, so a command that starts the service must put it in the background.',
  );
}

async function waitUntilServing(session: Session): Promise<void> {
  const { clock, signal, nextWarmUpUser } = session;
  const deadline = clock.now() + RESTART_MS;
  while (!signal?.aborted) {
    const { error } = await probe(session, nextWarmUpUser());
    if (isServing(error)) return;
    if (clock.now() > deadline)
      throw unavailable(
        `A minute after --reset, requests still fail: ${error}.`,
        'Check that the command leaves the service running.',
      );
    await clock.sleep(RETRY_MS);
  }
}

/** Runs the user's command that clears the services' caches, and waits until each service answers again. */
export async function resetServices(sessions: Session[], command: string): Promise<void> {
  const signal = sessions[0]?.signal;
  if (signal?.aborted) return;
  await runCommand(command, signal);
  for (const session of sessions) {
    await waitUntilServing(session);
    for (let sent = 0; sent < WARM_UP_REQUESTS && !signal?.aborted; sent++)
      await probe(session, session.nextWarmUpUser());
  }
}
