import { formatShare } from '../../../base/quantities.js';
import type { Warning } from '../../../schemas/result.js';

/** The run warns if requests spend more than this share of their time on one kind of delay. */
const NOTABLE_SHARE = 0.25;

const CAUSES = {
  'slow-values': 'waiting for the queries in target.values',
  'slow-parsing': 'waiting for their large responses to be parsed',
};

export type DelayCode = keyof typeof CAUSES;

/** Adds up the time in which the requests of a load waited for cliffgate, and so put no load on the service. */
export class ClientDelays {
  serviceMs = 0;
  private readonly delaysMs = new Map<DelayCode, number>();

  /** Starts timing a delay. The returned function ends it. */
  start(code: DelayCode): () => void {
    const startedAt = performance.now();
    return () => void this.delaysMs.set(code, (this.delaysMs.get(code) ?? 0) + performance.now() - startedAt);
  }

  warnings(): Warning[] {
    return [...this.delaysMs]
      .filter(([, ms]) => ms / (ms + this.serviceMs) > NOTABLE_SHARE)
      .map(([code]) => ({
        code,
        message: `Requests spent more than ${formatShare(NOTABLE_SHARE)} of their time ${CAUSES[code]}. No latency includes that. But at a fixed concurrency, the service had less load than was asked, and its throughput is understated. A fixed rate is not affected.`,
      }));
  }
}
