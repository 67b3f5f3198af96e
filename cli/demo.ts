import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { prepareGate } from '../acceptance/commands/gate.js';
import type { GateOptions } from '../acceptance/commands/gate-plan.js';
import { checkTable, verdictLine } from '../report/checks.js';
import { cliffText } from '../report/cliff.js';
import { datasetText } from '../report/dataset.js';
import { blastLine } from '../report/findings.js';
import { painter } from '../report/terminal.js';
import type { Result } from '../schemas/result.js';
import { generateWithProgress } from './commands/gen.js';
import { interruptSignal } from './exit.js';
import { print, wantsColour } from './output.js';
import { runOnTarget } from './target.js';

const USERS = 20_000;
const MAX_EVENTS = 30_000;
const SLO_MS = 20;
const SWEEP_SECONDS = 10;
const PHASE_SECONDS = 2;

async function gateWith(features: 'join' | 'precomputed', db: string): Promise<Result> {
  print(
    `$ cliffgate gate --reference --features ${features} --slo ${SLO_MS}ms --sweep-duration ${SWEEP_SECONDS}s --duration ${PHASE_SECONDS}s`,
  );
  const settings = { sloMs: SLO_MS, sweepDurationMs: 1000 * SWEEP_SECONDS, durationMs: 1000 * PHASE_SECONDS };
  const result = await runOnTarget<GateOptions, Result>(
    { options: { db, target: {}, ...settings }, reference: { db, features } },
    prepareGate,
  );
  interruptSignal().throwIfAborted();
  const { cliff, blast, checks } = result;
  const paint = painter(wantsColour());
  const notPassed = checks.filter((check) => check.outcome !== 'pass');
  const sections = [
    cliff ? cliffText(cliff) : [],
    blast ? [blastLine(blast)] : [],
    notPassed.length > 0 ? checkTable(notPassed, paint) : [],
    [...verdictLine(result, paint), cliff?.action ?? ''],
  ];
  for (const lines of sections) if (lines.length > 0) print(`${lines.join('\n')}\n`);
  return result;
}

function conclusion(before: Result, after: Result): string {
  if (before.verdict === 'approved')
    return 'This machine is fast enough that the join passes at this size. To see it break, run "cliffgate gen" and "cliffgate gate --reference".';
  if (before.verdict === 'blocked' && after.verdict === 'approved')
    return 'Same data, same answers: the join was blocked, and precomputed features were approved.';
  return `Here the join was ${before.verdict}, and precomputed features were ${after.verdict}. Phases this short give noisy results on a busy machine.`;
}

/**
 * Generates data, then gates the join and the precomputed features. Every figure that it prints is measured in this
 * run.
 */
export async function runDemo(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'cliffgate-demo-'));
  const db = join(folder, 'demo.db');
  // The folder is removed on exit, because a second Ctrl-C would skip a `finally` block.
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

  print(
    `1. Generate users with production's shape, in a scratch folder.\n$ cliffgate gen --users ${USERS} --max-events ${MAX_EVENTS}`,
  );
  const summary = await generateWithProgress({ db, users: USERS, maxEvents: MAX_EVENTS });
  print(`${datasetText({ ...summary, db: 'demo.db' })}\n`);
  print('2. Gate a service that joins four tables on every request, with short phases and a tight SLO.');
  const before = await gateWith('join', db);
  print('3. Precompute the features, and gate again.');
  const after = await gateWith('precomputed', db);
  print(conclusion(before, after));
  print("For your own service: cliffgate gate --url 'http://localhost:8080/features/{{user.id}}'");
}
