import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { prepareGate } from '../acceptance/commands/gate.js';
import type { GateOptions } from '../acceptance/commands/gate-plan.js';
import { counted } from '../base/quantities.js';
import { checkTable, verdictLine } from '../report/checks.js';
import { cliffText } from '../report/cliff.js';
import { datasetText } from '../report/dataset.js';
import { blastLine } from '../report/findings.js';
import { painter } from '../report/terminal.js';
import type { AdviceParams } from '../schemas/advice.js';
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
const LONGER_PHASE_SECONDS = 8;

async function gateWith(db: string, precomputeAbove?: number, seconds = PHASE_SECONDS): Promise<Result> {
  const features = precomputeAbove === undefined ? 'join' : 'hybrid';
  const strategy = precomputeAbove === undefined ? features : `${features} --precompute-above ${precomputeAbove}`;
  print(
    `$ cliffgate gate --reference --features ${strategy} --slo ${SLO_MS}ms --sweep-duration ${SWEEP_SECONDS}s --duration ${seconds}s`,
  );
  const settings = { sloMs: SLO_MS, sweepDurationMs: 1000 * SWEEP_SECONDS, durationMs: 1000 * seconds };
  const result = await runOnTarget<GateOptions, Result>(
    { options: { db, target: {}, ...settings }, reference: { db, features, precomputeAbove } },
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

async function gateFix(db: string, precomputeAbove: number): Promise<Result> {
  const result = await gateWith(db, precomputeAbove);
  if (result.verdict !== 'inconclusive') return result;
  print('That gate was inconclusive, so it runs again with longer phases.');
  return gateWith(db, precomputeAbove, LONGER_PHASE_SECONDS);
}

function conclusion(before: Result, after: Result): string {
  if (before.verdict === 'blocked' && after.verdict === 'approved')
    return "Same data, same answers: the join was blocked, and with the gate's own advice it was approved.";
  return `Here the join was ${before.verdict}, and with the advice it was ${after.verdict}. Phases this short give noisy results on a busy machine.`;
}

/** The event count from which a gate advised to precompute. */
function advisedEvents({ cliff }: Result): number | undefined {
  const { events, underLoad }: Partial<AdviceParams['reduce-history']> = cliff?.advice?.params ?? {};
  return underLoad?.events ?? events;
}

/**
 * Generates data, gates the join, and gates again with the advice. Every figure that it prints is measured in this run.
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
  const before = await gateWith(db);
  const events = advisedEvents(before);
  if (events === undefined) {
    print(
      'On this machine, the gate found nothing to precompute at this size. To see the join break, run "cliffgate gen" and "cliffgate gate --reference".',
    );
  } else {
    print(`3. Follow the advice: precompute features from ${counted(events, 'event')}, and gate again.`);
    print(conclusion(before, await gateFix(db, events)));
  }
  print("For your own service: cliffgate gate --url 'http://localhost:8080/features/{{user.id}}'");
}
