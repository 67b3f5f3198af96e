import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { resultOf } from '../../acceptance/result.js';
import { judge, phaseOf } from '../../bench/simulate/phase.js';
import { summarise } from '../../stress/metrics/summary.js';

/** The result of 1,000 simulated requests at 100 a second, which take from `ms` to 10% more. */
export function simulated(ms, { checks = [], failEvery = 0, failure = 'http 503', ...parts } = {}) {
  const samples = Array.from({ length: 1000 }, (_, index) => ({
    atMs: 10 * index,
    latencyMs: ms * (1 + ((index * 37) % 100) / 1000),
    error: index % failEvery === 0 ? failure : undefined,
  }));
  const phase = phaseOf(10_000, samples);
  const findings = {
    settings: {},
    phases: [summarise(phase, true)],
    checks: checks.map((check) => judge(check, phase)),
  };
  return resultOf('stress', new Date(), parts.interrupted ?? false, { ...findings, ...parts });
}

export function saved(folder, name, result) {
  writeFileSync(join(folder, name), JSON.stringify(result));
  return name;
}

export const HOSTILE =
  '=1+1</script><img src=http://127.0.0.1:9/x onerror=alert(1)>"\']]>--> | [a](http://a.test) **b** `c` @d #1 www.e.test\n# f\u001b[2J\u202E\uD800;+2';

/** A result in which every text that comes from outside is hostile. */
export function hostile() {
  const result = simulated(100, { checks: ['p95 < 50ms'], failEvery: 100 });
  const [phase] = result.phases;
  const { sent, succeeded, failed, throughput, latencyMs, censoredPercentiles } = phase;
  const figures = { sent, succeeded, failed, throughput, latencyMs, censoredPercentiles, errors: {} };
  Object.assign(phase, {
    errors: { [HOSTILE]: 10 },
    serverTimingMs: { [HOSTILE]: 1 },
    requests: [{ name: HOSTILE, kind: 'request', ...figures }],
    groups: [{ value: HOSTILE, sent, failed, latencyMs, censoredPercentiles }],
  });
  Object.assign(result.checks[0], { expression: HOSTILE, note: HOSTILE });
  const band = { minEvents: 1, maxEvents: 1, samples: 1, events: 1 };
  const counts = { queries: 1, rows: 1, pages: 1 };
  return {
    ...result,
    label: HOSTILE,
    commandLine: HOSTILE,
    settings: { [HOSTILE]: HOSTILE },
    target: { method: 'GET', url: HOSTILE, groupBy: HOSTILE },
    failures: [{ kind: HOSTILE, phase: 'main', user: HOSTILE, events: 1, detail: HOSTILE }],
    nulls: [{ bands: [{ minEvents: 0, maxEvents: 0, samples: 5 }], features: { [HOSTILE]: [1] } }],
    diagnoses: [
      {
        code: 'missing-index',
        statement: `${HOSTILE}\n\`\`\``,
        request: HOSTILE,
        evidence: {},
        summary: HOSTILE,
        fix: `${HOSTILE} a;`,
        indexes: ['a'],
      },
    ],
    work: {
      source: 'statistics',
      samples: 1,
      max: counts,
      bands: [{ ...band, ...counts, databaseMs: 1, responseBytes: 1 }],
      statements: [{ text: HOSTILE, request: HOSTILE, bands: [{ ...band, ...counts, share: 1, calls: 1, timeMs: 1 }] }],
      users: [],
      background: [HOSTILE],
      isCached: false,
    },
    warnings: [{ code: 'x', message: HOSTILE }],
  };
}
