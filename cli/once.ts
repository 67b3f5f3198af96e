import { type Once, prepareOnce } from '../acceptance/commands/once.js';
import type { RunOptions } from '../acceptance/options.js';
import { badInput } from '../base/errors.js';
import { counted } from '../base/quantities.js';
import { conversationText } from '../report/conversation.js';
import { printable } from '../report/layout.js';
import { EXIT } from './exit.js';
import { chooseTargets } from './labels.js';
import { print } from './output.js';
import { type RunFlags, splitFlags } from './run-targets.js';
import { resolveOptions, runOnTarget } from './target.js';

function onceText({ user, conversations, error, detail }: Once): string {
  const parts = [
    ...(user ? [`For user ${JSON.stringify(user.id)}, who has ${counted(user.events, 'event')}:`] : []),
    ...conversations.map(conversationText),
    ...(error && !conversations.some((one) => one.error === error) ? [`Failed: ${error}. ${detail ?? ''}`] : []),
  ];
  return printable(parts.join('\n\n'));
}

/** Runs `stress --once`. Flags that shape the load are ignored, so that --once can be added to any command line. */
export async function runOnce(given: RunFlags<RunOptions>): Promise<void> {
  const [{ json, label: requestedLabel, against }, all] = splitFlags(given);
  if (json) throw badInput('--once has no result for --json to print.', 'Leave out one of them.');
  const flags = { ...all, queue: undefined, workers: undefined, workerWaitMs: undefined };
  const [label, ...others] = (await chooseTargets({ ...flags, against }, requestedLabel)).labels;
  if (others.length > 0)
    throw badInput(
      '--once needs one target, and the config has several.',
      `Give --label one of ${[label, ...others].join(', ')}.`,
    );
  const resolved = await resolveOptions<RunOptions>(flags, 'stress', label);
  const { target, db, dataset, population, encoding, seed } = resolved.options;
  const outcome: Once = { conversations: [] };
  try {
    await runOnTarget({ ...resolved, options: { target, db, dataset, population, encoding, seed } }, (options) =>
      prepareOnce(options, outcome),
    );
    process.exitCode = outcome.error === undefined ? EXIT.done : EXIT.blocked;
  } finally {
    if (outcome.conversations.length > 0 || outcome.error) print(onceText(outcome));
  }
}
