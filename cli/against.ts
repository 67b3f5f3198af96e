import type { RunOptions } from '../acceptance/options.js';
import { badInput } from '../base/errors.js';
import { Variables } from '../files/variables.js';
import type { Result } from '../schemas/result.js';
import type { TargetOptions } from '../schemas/target.js';
import type { ChosenTargets } from './labels.js';
import { type Flags, resolveOptions } from './target.js';

/** These flags say which service the candidate is. Every other flag applies to both sides. */
const CANDIDATE_FLAGS = ['url', 'query', 'start', 'ready', 'reference', 'features', 'precomputeAbove'];

function atOtherUrl({ start, cwd, ready, ...target }: TargetOptions, given: string): TargetOptions {
  if (target.query !== undefined)
    throw badInput(
      '--against has a URL, but the target is a query.',
      "Put both queries in the config's targets, and give --against a label.",
    );
  const [name] =
    Object.entries(target.requests ?? {}).find(([, { url }]) => url !== undefined && !url.startsWith('/')) ?? [];
  if (name !== undefined)
    throw badInput(
      `The request ${name} has a whole URL, so both sides would send it to the same service.`,
      "Give it only a path, or describe both versions in the config's targets.",
    );
  const variables = new Variables(() => '--against');
  const url = String(variables.expand(given));
  const secrets = [...(target.secrets ?? []), ...variables.secrets()];
  // The current version is already running or starting, so only --wait applies to it.
  const waits = target.waitMs !== undefined && ready?.startsWith('/') ? { ready } : {};
  return { ...target, url, ...waits, ...(secrets.length > 0 && { secrets }) };
}

/** Returns the options that describe the current version. */
export async function againstOptions<O extends RunOptions>(
  against: NonNullable<ChosenTargets['against']>,
  candidate: TargetOptions,
  flags: Flags<O>,
  command: Result['command'],
): Promise<{ against: TargetOptions; againstLabel?: string }> {
  if ('url' in against) return { against: atOtherUrl(candidate, against.url) };
  const shared = Object.fromEntries(Object.entries(flags).filter(([key]) => !CANDIDATE_FLAGS.includes(key)));
  const { options } = await resolveOptions(shared as Flags<O>, command, against.label);
  return { against: options.target, againstLabel: against.label };
}
