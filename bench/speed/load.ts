import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { powerLawCounts } from '../../generator/power-law.js';
import type { PhaseResult } from '../../schemas/result.js';
import { freePort } from '../../test/support/ports.js';
import {
  CLIFFGATE,
  compare,
  EARLIER_BUILD,
  install,
  JITI,
  ON_CORE,
  rounds,
  timed,
  timedWithMemory,
} from './measure.js';
import { CONNECTIONS, k6Rate, locustRate, SECONDS } from './peers.js';

function jsonServer(port: number): string {
  return `listen 127.0.0.1:${port}; default_type application/json; return 200 '{"features":{"total_events":1}}';`;
}

function nginxConfig(server: string): string {
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((kind) => `${kind}_temp_path .;`)
    .join(' ');
  return `daemon off; master_process off; pid nginx.pid; events {} http { access_log off; keepalive_requests 1000000000; ${temporary}
    server { ${server} } }`;
}

/** A difference of a few percent needs more rounds than the comparison with other tools does. */
const EARLIER_BUILD_ROUNDS = 7;

async function measure(origin: string, folder: string): Promise<void> {
  const stressFlags = ['stress', '--json', '--url', `${origin}/features/{{user.id}}`, '--population', 'users.csv'];
  const stress = [...ON_CORE, ...CLIFFGATE, ...stressFlags];
  const run = (line: string[], ...flags: string[]): PhaseResult => {
    const phase = JSON.parse(timed([...line, '--duration', `${SECONDS}s`, ...flags], folder).stdout).phases.at(-1);
    if (phase.failed + phase.notSent > 0) throw new Error('Some requests failed or were not sent.');
    return phase;
  };
  const phaseOf = (...flags: string[]): PhaseResult => run(stress, ...flags);
  const rateOf = (line: string[]) => (): number => run(line, '--concurrency', CONNECTIONS).throughput ?? 0;
  if (EARLIER_BUILD) {
    const earlier = [...ON_CORE, process.execPath, resolve(EARLIER_BUILD), ...stressFlags];
    const builds = await rounds(
      { 'this build': rateOf(stress), 'earlier build': rateOf(earlier) },
      EARLIER_BUILD_ROUNDS,
    );
    compare(builds, 'a second', ['this build', 'earlier build']);

    // Only a gate judges answers. nginx gives everyone the same answer, which must not make the gate inconclusive.
    const skipped = ['data', 'heavy', 'edge', 'moderate', 'steady', 'blast', 'p95', 'stall'].flatMap((name) => [
      '--skip-check',
      name,
    ]);
    const gateOf =
      (line: string[], ...flags: string[]) =>
      (): number =>
        run(
          [...line.map((word) => (word === 'stress' ? 'gate' : word)), '--sweep-duration', '2s', ...skipped],
          ...flags,
        ).throughput ?? 0;
    const gates = {
      "this build's gate": gateOf(stress, '--skip-check', 'answers.real'),
      "earlier build's gate": gateOf(earlier),
    };
    compare(await rounds(gates, EARLIER_BUILD_ROUNDS), 'a second', ["this build's gate", "earlier build's gate"]);
  }

  const autocannon = [...ON_CORE, ...JITI, resolve('bench/speed/autocannon.ts'), origin, SECONDS, CONNECTIONS];
  const wrk = [...ON_CORE, 'wrk', '-t1', `-c${CONNECTIONS}`, `-d${SECONDS}s`, '-s', 'users.lua', origin];
  const rates = await rounds({
    stress: rateOf(stress),
    'stress --live --metrics-port': () =>
      phaseOf('--concurrency', CONNECTIONS, '--live', '--metrics-port', '0').throughput ?? 0,
    autocannon: () => Number(timed(autocannon, folder).stdout),
    k6: () => k6Rate(origin, folder),
    Locust: () => locustRate(origin, folder),
    wrk: () => Number(/Requests\/sec:\s*([\d.]+)/.exec(timed(wrk, folder).stdout)?.[1]),
  });
  compare(
    rates,
    'a second',
    ['stress', 'k6'],
    ['stress', 'Locust'],
    ['stress', 'autocannon'],
    ['stress', 'wrk'],
    ['stress --live --metrics-port', 'stress'],
  );

  const lag =
    (...flags: string[]) =>
    (): number =>
      phaseOf('--rate', '5000', '--duration', '10s', ...flags).generator.sendLagP99Ms ?? Number.NaN;
  compare(
    await rounds({
      'p99 send lag at 5,000 a second': lag(),
      'the same with --live --metrics-port': lag('--live', '--metrics-port', '0'),
    }),
    'ms',
  );

  const memory = (requests: string) => (): number =>
    timedWithMemory([...stress, '--requests', requests], folder).megabytes;
  compare(await rounds({ '100k requests': memory('100k'), '1M requests': memory('1M') }), 'MB', [
    '1M requests',
    '100k requests',
  ]);
}

/** Runs `work` while nginx serves on the second core. It also writes a population to users.csv in the folder. */
export async function withNginx(
  folder: string,
  work: (origin: string) => Promise<void>,
  serverOn: (port: number) => string = jsonServer,
): Promise<void> {
  const port = await freePort();
  const users = Array.from(powerLawCounts(100_000, 45, 50_000), (events, index) => `USR${1e7 + index},${events}\n`);
  writeFileSync(join(folder, 'users.csv'), `id,events\n${users.join('')}`);
  writeFileSync(join(folder, 'nginx.conf'), nginxConfig(serverOn(port)));
  timed(['nginx', '-v']);
  const nginx = spawn('taskset', ['-c', '1', 'nginx', '-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], {
    stdio: 'inherit',
  });
  const ended = once(nginx, 'exit');
  try {
    await setTimeout(500);
    await work(`http://127.0.0.1:${port}`);
  } finally {
    nginx.kill();
    await ended;
  }
}

/** Compares load generators. Each one runs on the first core, against nginx on the second. */
export function load(folder: string): Promise<void> {
  writeFileSync(
    join(folder, 'users.lua'),
    'request = function() return wrk.format(nil, "/features/USR" .. math.random(10000000, 10099999)) end',
  );
  install(folder, 'autocannon@8.0.0');
  return withNginx(folder, (origin) => measure(origin, folder));
}
