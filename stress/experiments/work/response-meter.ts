import type { User } from '../../../schemas/population.js';
import { NO_USER } from '../../../targets/target.js';
import type { ProbeKind, ProbeOutcome, ProbeReply, WorkMeasurement, WorkMeter } from './measurement.js';

/** Keeps what the responses show. On its own, it is the meter for a database whose statements cannot be seen. */
export class ResponseMeter implements WorkMeter {
  protected readonly outcomes: ProbeOutcome[] = [];
  private probe = { user: NO_USER, kind: 'repeat' as ProbeKind, hasAttempts: false };

  constructor(private readonly unmeasured?: WorkMeasurement['unmeasured']) {}

  get overheadMs(): number {
    return 0;
  }

  async beforeProbe(user: User, kind: ProbeKind): Promise<void> {
    this.probe = { user, kind, hasAttempts: false };
  }

  afterAttempt(request: string | undefined, { error, latencyMs = 0, bytes, timingMs }: ProbeReply): Promise<void> {
    const { user, kind } = this.probe;
    this.probe.hasAttempts = true;
    return this.recordOutcome(kind, { user, request, error, latencyMs, bytes, timingMs });
  }

  async afterProbe(reply: ProbeReply): Promise<void> {
    if (!this.probe.hasAttempts) await this.afterAttempt(undefined, reply);
  }

  async finish(unmeasured = this.unmeasured): Promise<WorkMeasurement> {
    return { source: 'responses', unmeasured, requests: this.outcomes, background: [], isCached: false };
  }

  async close(): Promise<void> {}

  protected async recordOutcome(kind: ProbeKind, outcome: ProbeOutcome): Promise<void> {
    if (kind === 'first') this.outcomes.push(outcome);
  }
}
