import { expect, test } from 'vitest';
import { locateCliff } from '../../stress/experiments/cliff/locate.js';

const SLO = { limitMs: 15, quantile: 0.95 };

/** The latency is 3 ms for 1,000 events, so it reaches the SLO at 5,000. Heavier users are rarer. */
function touchesWith(slowdownOf) {
  return Array.from({ length: 400 }, (_, index) => {
    const events = Math.round(50_000 / (1 + index / 2));
    const latencyMs = (0.003 * events + 0.1 * (index % 3)) * slowdownOf(events, index);
    return { events, latencyMs, failed: false, heavy: true };
  });
}

test('spikes under the SLO do not move the cliff below a band that meets the SLO', () => {
  const spiked = touchesWith((events, index) => (events < 2000 && index % 4 === 0 ? Math.min(4, 4600 / events) : 1));
  for (const touches of [touchesWith(() => 1), spiked]) {
    const { events, bounds } = locateCliff(touches, SLO, false);
    expect(events / 5000).toSatisfy((ratio) => ratio > 0.9 && ratio < 1.1);
    expect([bounds().low <= events, bounds().high >= events]).toEqual([true, true]);
  }
});
