import { type ChildProcess, fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { builtFile } from '../../base/built-file.js';
import { unavailable } from '../../base/errors.js';
import { ProcessTree } from '../processes/tree.js';
import type { FromSupervisor, ServiceExit, ServiceReport, SupervisorTask, ToSupervisor } from './messages.js';

/** A service that this run has started. A supervisor process runs it, and stops it however the run ends. */
export class ServiceProcess {
  /** It is set when the service has ended by itself. */
  exit: ServiceExit | undefined;
  private readonly supervisor: ChildProcess;
  private readonly supervisorEnded: Promise<undefined>;
  private readonly marker = `CLIFFGATE_SERVICE_ID=${randomUUID()}`;
  private tree: ProcessTree | undefined;
  private onResponse: ((response: FromSupervisor) => void) | undefined;

  constructor() {
    // The supervisor has a session of its own, so that neither Ctrl-C nor a kill of this process group reaches it.
    this.supervisor = fork(builtFile('stress/service/supervisor.js'), {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      execArgv: [],
      detached: true,
    });
    this.supervisorEnded = new Promise((resolve) => {
      this.supervisor.on('exit', () => resolve(undefined)).on('error', () => resolve(undefined));
    });
    this.supervisor.on('message', (message: FromSupervisor) => {
      if ('exit' in message) this.exit = message.exit;
      else this.onResponse?.(message);
    });
  }

  async start(task: Omit<SupervisorTask, 'marker'>): Promise<void> {
    const response = await this.ask({ start: { ...task, marker: this.marker } });
    if (!response || !('pid' in response))
      throw unavailable(
        `Cannot run the start command${response && 'failed' in response ? `: ${response.failed}` : ''}.`,
        'Check that the machine has a shell, and enough free memory and processes.',
      );
    this.tree = new ProcessTree(response.pid, this.marker);
  }

  /** Resolves with undefined if someone has killed the supervisor. */
  async report(): Promise<ServiceReport | undefined> {
    const response = await this.ask('report');
    return response && 'report' in response ? response.report : undefined;
  }

  /** Resolves when every process of the service has ended, and its log is complete. */
  async stop(): Promise<void> {
    if (this.supervisor.connected) this.supervisor.disconnect();
    await this.supervisorEnded;
    if (this.supervisor.exitCode !== 0) await this.tree?.stop();
  }

  private ask(message: ToSupervisor): Promise<FromSupervisor | undefined> {
    const responded = new Promise<FromSupervisor>((resolve) => {
      this.onResponse = resolve;
    });
    this.supervisor.send(message, () => {});
    return Promise.race([responded, this.supervisorEnded]);
  }
}
