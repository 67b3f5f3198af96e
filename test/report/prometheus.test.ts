import { expect, test } from 'vitest';
import { Exporter } from '../../report/prometheus.js';
import { SnapshotCollector } from '../../stress/load/snapshots.js';

function snapshotOf(phase, samples) {
  const collector = new SnapshotCollector({ now: () => 0 }, phase, false, false);
  for (const sample of samples) collector.record(sample);
  return collector.take(0);
}

const valueIn = (text, pattern) => Number(new RegExp(`^cliffgate_${pattern}.* (\\S+)$`, 'm').exec(text)?.[1]);

test('a series that appears between two scrapes starts at 0, so that its whole increase is seen', async () => {
  const exporter = new Exporter();
  exporter.add('', snapshotOf('main', [{ latencyMs: 3 }]));
  const texts = [await exporter.scrape()];
  exporter.add('', snapshotOf('main', Array(10).fill({ latencyMs: 3, error: 'http 418' })));
  exporter.add('', snapshotOf('peak', Array(4).fill({ latencyMs: 3 })));
  texts.push(await exporter.scrape(), await exporter.scrape());
  const over = (pattern) => texts.map((text) => valueIn(text, pattern));
  expect(over('errors_total.*http 418')).toEqual([Number.NaN, 0, 10]);
  expect(over('errors_total.*main.*http 500')).toEqual([0, 0, 0]);
  expect(over('requests_total.*main.*failed')).toEqual([0, 10, 10]);
  expect(over('latency_seconds_count.*peak')).toEqual([Number.NaN, 0, 4]);
});

test('a failure is in the bucket of the time that it took', async () => {
  const exporter = new Exporter();
  exporter.add(
    '',
    snapshotOf('main', [
      { latencyMs: 3, error: 'http 500' },
      { latencyMs: 9000, error: 'timeout' },
    ]),
  );
  const text = await exporter.scrape();
  expect(['0.002', '0.005', '5', '10'].map((le) => valueIn(text, `latency_seconds_bucket.*le="${le}"`))).toEqual([
    0, 1, 1, 2,
  ]);
});
