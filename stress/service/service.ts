import { statSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { badInput, type CliffgateError, unavailable } from '../../base/errors.js';
import { formatMs } from '../../base/quantities.js';
import type { ServiceResult } from '../../schemas/result.js';
import type { TargetSpec } from '../../schemas/target.js';
import type { PhaseRun } from '../load/session.js';
import { holdsSocket, listenersOf } from '../processes/listener.js';
import { HAS_PROC } from '../processes/proc.js';
import { ServiceProcess } from './process.js';
import { acceptsConnections, addressText, Readiness } from './readiness.js';
import { secretSourcesOf } from './secrets.js';
import { describeUsage } from './usage.js';

const DEFAULT_WAIT_MS = 60_000;
const POLL_MS = 100;

export interface ServiceSettings {
  /** How messages name it, such as `The service`. */
  name: string;
  db: string;
  /** Creates the file for the service's log, and returns its path. */
  createLog?(): string;
}

function quoted(output: string[]): string {
  if (output.length === 0) return 'It printed nothing.';
  return `Its output ends with:\n${output.map((line) => `  ${line}`).join('\n')}`;
}

/** The service behind a target, which the run starts, or only waits for. */
export class Service {
  readonly readiness: Readiness;
  private process: ServiceProcess | undefined;
  private logFile: string | undefined;
  private startupMs = 0;
  private isListener = false;

  private constructor(
    private readonly spec: TargetSpec,
    private readonly settings: ServiceSettings,
  ) {
    this.readiness = new Readiness(spec);
  }

  /** Returns undefined if the target neither starts a service nor waits for one. It throws for a wrong setting. */
  static of(spec: TargetSpec, settings: ServiceSettings): Service | undefined {
    const { start, ready, waitMs, cwd } = spec;
    if (start !== undefined && cwd !== undefined && !statSync(cwd, { throwIfNoEntry: false })?.isDirectory())
      throw badInput(
        `The folder ${cwd}, in which the start command runs, does not exist.`,
        "Correct the target's cwd.",
      );
    return (start ?? ready ?? waitMs) === undefined ? undefined : new Service(spec, settings);
  }

  get isStartedByRun(): boolean {
    return this.spec.start !== undefined;
  }

  /** Throws if another program already answers on the port of a service that the run is to start. */
  async requireFreePort(): Promise<void> {
    for (const address of this.isStartedByRun ? this.readiness.addresses : []) {
      if (!(await acceptsConnections(address))) continue;
      throw unavailable(
        `${addressText(address)} already answers before the start, so an old service would be tested.`,
        'Stop that service or choose another port. To test it as it is, leave out the start command.',
      );
    }
  }

  /** Starts the service if the run has a command for it, and resolves when it is ready. Call `stop` even if it throws. */
  async start(signal?: AbortSignal): Promise<void> {
    const { start: command, cwd, waitMs = DEFAULT_WAIT_MS } = this.spec;
    if (command !== undefined) {
      signal?.throwIfAborted();
      this.logFile = this.settings.createLog?.();
      this.process = new ServiceProcess();
      const secrets = secretSourcesOf(this.spec, this.settings.db);
      await this.process.start({ command, cwd, secrets, logFile: this.logFile });
    }
    const startedAt = performance.now();
    const deadline = AbortSignal.any([AbortSignal.timeout(Math.ceil(waitMs)), ...(signal ? [signal] : [])]);
    for (
      let problem = await this.readiness.problem(deadline);
      problem;
      problem = await this.readiness.problem(deadline)
    ) {
      await setTimeout(POLL_MS);
      signal?.throwIfAborted();
      if (this.process?.exit) break;
      if (performance.now() - startedAt > waitMs) throw await this.notReady(problem, waitMs);
    }
    this.startupMs = performance.now() - startedAt;
    const exited = await this.exitError('before it was ready');
    if (exited) throw exited;
    this.isListener = await this.listens();
  }

  /** If the service has exited, returns an error with the end of its output. */
  async exitError(when: string): Promise<CliffgateError | undefined> {
    const exit = (await this.process?.report())?.exit;
    if (!exit) return undefined;
    const cure =
      exit.exitCode === 0
        ? 'The start command must keep running while the service runs, so leave out any flag that detaches it.'
        : 'Run the start command by itself, and correct it.';
    return unavailable(
      `${this.settings.name} exited with code ${exit.exitCode} ${when}. ${quoted(exit.output)}`,
      this.withLog(cure),
    );
  }

  /** Returns what the service has used so far, if the run started it. `originAt` is when the run began. */
  async usage(phases: PhaseRun[], originAt: number): Promise<ServiceResult | undefined> {
    if (!this.process) return undefined;
    const { startupMs, isListener } = this;
    return { startupMs, isListener, ...describeUsage(await this.process.report(), phases, originAt) };
  }

  async stop(): Promise<void> {
    await this.process?.stop();
  }

  private async listens(): Promise<boolean> {
    const pids = (await this.process?.report())?.pids ?? [];
    const inodes = this.readiness.addresses.flatMap(({ port }) => listenersOf({ host: 'localhost', port }));
    return !HAS_PROC || pids.some((pid) => holdsSocket(pid, inodes));
  }

  private async notReady(problem: string, waitMs: number): Promise<CliffgateError> {
    const output = (await this.process?.report())?.output;
    return unavailable(
      `${this.settings.name} was not ready after ${formatMs(waitMs)}: ${problem}.${output ? ` ${quoted(output)}` : ''}`,
      this.withLog('Check that it listens on that address, or raise --wait.'),
    );
  }

  private withLog(hint: string): string {
    return this.logFile ? `${hint} The whole output is in ${this.logFile}.` : hint;
  }
}
