import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { benchPostgres } from './gen.js';
import { withNginx } from './load.js';
import { CLIFFGATE, compare, ON_CORE, rounds, timed } from './measure.js';

const ROWS = 4_742_000;

/** Returns a process's user and system time. Linux counts them in hundredths of a second. */
function cpuSeconds(pid: number | undefined): number {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'latin1').split(' ').slice(13, 15);
  return (Number(user) + Number(system)) / 100;
}

/**
 * Measures the requests and rows per second of one worker on one core. The queue is in the Postgres database that the
 * worker fills.
 */
export async function worker(folder: string): Promise<void> {
  const url = benchPostgres();
  const [program = '', ...args] = [...ON_CORE, ...CLIFFGATE, 'worker', '--queue', url];
  const child = spawn(program, args, { stdio: 'ignore' });
  const run = (...line: string[]): string =>
    timed([...CLIFFGATE, ...line, '--json', '--queue', url, '--workers', '1'], folder).stdout;
  try {
    await withNginx(folder, async (origin) => {
      const target = ['--url', `${origin}/features/{{user.id}}`, '--population', 'users.csv', '--duration', '5s'];
      const figures = await rounds({
        'requests from a worker': () => JSON.parse(run('stress', ...target)).phases[0].throughput,
        "rows, by the worker's CPU time": () => {
          const before = cpuSeconds(child.pid);
          run('gen', '--replace', '--db', `\${CLIFFGATE_BENCH_POSTGRES}`);
          return ROWS / (cpuSeconds(child.pid) - before);
        },
      });
      compare(figures, 'a second');
    });
  } finally {
    child.kill();
    await once(child, 'exit');
  }
}
