import { groupBy } from '../../../base/arrays.js';
import { evenSampleOf } from '../../../base/quantiles.js';
import type { Querying } from '../../../targets/capabilities.js';
import type { Session } from '../../load/session.js';
import { bandOf, type Population } from '../../population/population.js';
import type { RequestWork, WorkMeasurement } from './measurement.js';
import { ResponseMeter } from './response-meter.js';

/** Without a check on the work, this many users of each band are enough to show how it grows. */
const USERS_PER_BAND = 3;

function spreadOver(band: RequestWork[]): RequestWork[] {
  const sorted = band.toSorted((a, b) => a.user.events - b.user.events);
  return evenSampleOf(sorted, USERS_PER_BAND);
}

/** Counts a query's work by running it again after the sweep, so that the counting is no part of any latency. */
export class QueryMeter extends ResponseMeter {
  constructor(
    private readonly query: Querying,
    private readonly session: Session,
    private readonly population: Population,
    private readonly measuresAll: boolean,
  ) {
    super();
  }

  override async finish(): Promise<WorkMeasurement> {
    const requests: RequestWork[] = this.outcomes;
    const bands = groupBy(requests, ({ user }) => bandOf(user.events));
    const chosen = new Set(this.measuresAll ? requests : [...bands.values()].flatMap(spreadOver));
    for (const user of this.population.heaviestOfEachBand()) {
      const band = bands.get(bandOf(user.events)) ?? [];
      if (!band.some(({ error }) => error === undefined)) continue;
      const request = band.find((one) => one.user.id === user.id) ?? { user, latencyMs: Number.NaN };
      if (!band.includes(request)) requests.push(request);
      chosen.add(request);
    }
    for (const request of chosen) {
      if (request.error !== undefined || this.session.signal?.aborted) continue;
      await this.session.rateCap?.wait();
      // If the query fails now, the user stays unmeasured. The sweep's own result is still valid.
      const counts = await this.query.measure(request.user).catch(() => undefined);
      request.statements = counts && new Map([[this.query.text, counts]]);
    }
    return { source: 'query', requests, background: [], isCached: false };
  }
}
