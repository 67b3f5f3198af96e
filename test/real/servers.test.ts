import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../support/cli.js';
import { blocksOf } from '../support/docs.js';
import { plantGrpc, protoFolder } from '../support/grpc.js';
import { fileIn, wordsOf } from '../support/guides.js';
import { geometricUsers, wait } from '../support/planted.js';
import { freePort } from '../support/ports.js';
import { scratchFolder } from '../support/scratch.js';

// test/real/install.sh installs the programs that these tests run.

const NO_TELEMETRY = { FEAST_USAGE: 'False', MLFLOW_DISABLE_TELEMETRY: 'true', DO_NOT_TRACK: 'true' };

/** A folder in which one server's programs can be run. `cliffgate` returns the exit code and the result. */
async function workspace(name, cwd = scratchFolder()) {
  const PATH = `${join(tmpdir(), 'cliffgate-real', name, 'bin')}:${process.env.PATH}`;
  const env = { ...NO_TELEMETRY, PATH, PORT: `${await freePort()}` };
  const command = `cliffgate() { "${process.execPath}" "${resolve('dist/cli/main.js')}" "$@"; }`;
  const shell = (script) =>
    execFileSync('sh', ['-ec', `${command}\n${script}`], {
      cwd,
      env: { ...process.env, ...env },
      stdio: 'pipe',
    }).toString();
  async function cliffgate(...args) {
    const { code, stdout, stderr } = await run([...args, '--json'], { cwd, env });
    expect(stdout, stderr).not.toBe('');
    return { code, ...JSON.parse(stdout) };
  }
  return { cwd, port: env.PORT, shell, cliffgate };
}

/** Runs the lines of a page's shell blocks, except the last. Returns the words of that one, without `cliffgate`. */
function runAllButLast(space, blocks, db) {
  const lines = blocks.filter(({ language }) => language === 'sh').flatMap(({ text }) => text.split('\n'));
  space.shell(
    [`DATABASE_URL='${db ?? ''}'`, ...lines.slice(0, -1).filter((line) => !line.startsWith('cd '))].join('\n'),
  );
  return { ...space, last: wordsOf(lines.at(-1), { DATABASE_URL: db }).slice(1) };
}

/** Follows the feature store guide up to its gate. */
async function featureStoreGuide(db) {
  const space = await workspace('feast');
  const blocks = blocksOf('guides/feature-store');
  for (const { name, text } of blocks.flatMap((block) => fileIn(block) ?? []))
    writeFileSync(join(space.cwd, name), text);
  return runAllButLast(space, blocks, db);
}

async function mlflowExample() {
  const space = await workspace('mlflow');
  cpSync('examples/mlflow', space.cwd, { recursive: true });
  return runAllButLast(
    space,
    blocksOf('protocols').filter(({ text }) => text.startsWith('cd examples/mlflow')),
  );
}

const kindsOf = ({ failures = [] }) => [...new Set(failures.map(({ kind }) => kind))];

test('a healthy Feast server is approved, and a stale one and an emptied one are blocked', async () => {
  const { cwd, shell, cliffgate, last } = await featureStoreGuide('cliffgate.db');
  const schema = shell(
    `python -c "import pyarrow.parquet as p; print(*p.read_table('features.parquet').schema.types, sep=';')"`,
  );
  expect(schema.trim()).toBe('string;int64;double;timestamp[us, tz=UTC]');
  const healthy = await cliffgate(...last);
  const notPassed = healthy.checks.filter(({ outcome }) => outcome === 'fail' || outcome === 'inconclusive');
  expect([notPassed, healthy.code]).toEqual([[], 0]);

  const short = ['gate', '--duration', '1s', '--sweep-duration', '2s'];
  const aged = readFileSync(join(cwd, 'features.sql'), 'utf8').replace(
    'current_timestamp',
    "datetime('now', '-30 days')",
  );
  await run(['export', '--query', aged, '--output', 'features.parquet', '--replace'], { cwd });
  shell('feast materialize 2000-01-01 2100-01-01');
  const stale = await cliffgate(...short);
  expect([stale.code, kindsOf(stale)]).toEqual([1, ['feature stale']]);

  for (const file of ['online.db', 'registry.db']) rmSync(join(cwd, file));
  shell('feast apply');
  const emptied = await cliffgate(...short);
  expect([emptied.code, kindsOf(emptied)]).toEqual([1, ['feature NOT_FOUND']]);
}, 480_000);

test('the MLflow model that reads the history shows its cliff', async () => {
  const { cliffgate, last } = await mlflowExample();
  const result = await cliffgate(...last, '--sweep-duration', '15s');
  expect([kindsOf(result), result.cliff.status]).toEqual([[], 'found']);
  expect(result.cliff.events).toBeGreaterThan(500);
});

test('llama.cpp has no false failure', async () => {
  const { shell, cliffgate, port } = await workspace('llama');
  shell(`python "${resolve('test/real/tiny_model.py')}" tiny.gguf`);
  const { phases, failures } = await cliffgate(
    ...['stress', '--start', `llama-server -m tiny.gguf --port ${port} --threads 1 --parallel 2`, '--ready', '/health'],
    ...[
      '--url',
      `http://127.0.0.1:${port}/v1`,
      '--protocol',
      'openai',
      '--prompt-tokens',
      '16',
      '--output-tokens',
      '8',
    ],
    ...['--concurrency', '2', '--requests', '100'],
  );
  // The first few requests that meet a closing connection are left out of the results.
  expect([failures, phases[0].succeeded >= 95]).toEqual([undefined, true]);
});

test.each(['grpcio', 'grpc-js'])('a cliff planted in a %s server is found within a tenth', async (server) => {
  const { cliffgate, port } = await workspace('grpc', protoFolder());
  const slowFrom = 3000;
  const behave = async (request) => (request.events >= slowFrom ? wait(300).then(() => request) : request);
  const python = `python "${resolve('test/real/grpc_server.py')}" ${port} ${slowFrom}`;
  const target =
    server === 'grpcio'
      ? ['--start', python, '--url', `grpc://127.0.0.1:${port}/shop.Ranker/Rank`, '--proto', 'shop/ranker.proto']
      : ['--url', (await plantGrpc(behave)).url];
  const body = '{"user_id": "{{user.id}}", "events": {{user.events}}}';
  const { cliff } = await cliffgate('cliff', ...target, '--body', body, '--population', geometricUsers(5000, 1.03));
  expect(Math.abs(cliff.events / slowFrom - 1)).toBeLessThan(0.1);
});
