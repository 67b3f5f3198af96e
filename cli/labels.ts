import { badInput } from '../base/errors.js';
import { flagOf } from '../base/parse-options.js';
import { type ConfigFlags, withConfig } from './config.js';
import { MERGED_FLAGS, optionOf, TARGET_FLAGS, type TargetFlags } from './target.js';

/** Which of the config's `targets` a command runs. */
export interface ChosenTargets {
  /** One label for each run. A single run with no label gives `[undefined]`. */
  labels: (string | undefined)[];
  /** The version that each run is compared with: one of the config's targets, or the candidate at another URL. */
  against?: { label: string } | { url: string };
}

type LabelFlags = TargetFlags & ConfigFlags & { against?: string };

function againstOf(
  { against: given, reference }: LabelFlags,
  configured: string | undefined,
  labels: string[],
): ChosenTargets['against'] {
  const wanted = given ?? (reference ? undefined : configured);
  if (wanted === undefined) return undefined;
  if (labels.includes(wanted)) return { label: wanted };
  if (given !== undefined && /:\/\/|\$\{/.test(given)) return { url: given };
  const choices = labels.length > 0 ? `Name one of ${labels.join(', ')}` : 'Add it under targets';
  if (given === undefined)
    throw badInput(`The config's against names "${wanted}", which is not one of its targets.`, `${choices}.`);
  throw badInput(
    "--against is neither a URL nor a label of the config's targets.",
    `Write it in the same form as --url, such as 'http://localhost:8081/features/{{user.id}}'${labels.length > 0 ? `, or name one of ${labels.join(', ')}` : ''}.`,
  );
}

/** Chooses the requested label, or else every label in the config's `targets` except the one to compare against. */
export async function chooseTargets(flags: LabelFlags, requested: string | undefined): Promise<ChosenTargets> {
  const [, { targets = {}, against: configured }] = await withConfig({ ...flags, db: '' });
  const all = Object.keys(targets);
  const against = againstOf(flags, configured, all);
  const labels = all.filter((label) => !(against && 'label' in against && against.label === label));
  if (requested !== undefined && all.includes(requested) && !labels.includes(requested)) return { labels: [requested] };
  if (labels.length === 0 || flags.reference) return { labels: [requested], against };
  if (requested !== undefined) {
    if (labels.includes(requested)) return { labels: [requested], against };
    throw badInput(`The config's targets have no label "${requested}".`, `Give --label one of ${all.join(', ')}.`);
  }
  const isSetByTarget = (key: string): boolean =>
    labels.some((label) =>
      Object.keys(targets[label] ?? {})
        .map(optionOf)
        .includes(key),
    );
  const overridden = TARGET_FLAGS.find(
    (key) => !MERGED_FLAGS.includes(key) && Reflect.get(flags, key) !== undefined && isSetByTarget(key),
  );
  if (overridden === undefined) return { labels, against };
  throw badInput(
    `${flagOf([overridden])} would replace a setting that the config's targets set for themselves.`,
    'Leave it out, or pick one with --label.',
  );
}
