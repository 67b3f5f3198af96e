import { z } from 'zod';
import { badInput } from '../../base/errors.js';
import { type Spellings, Variables } from '../../files/variables.js';
import { type TargetSpec, targetSchema } from '../../schemas/target.js';
import type { WorkerConfig } from '../../stress/shards/messages.js';
import { isSecretName } from '../../targets/secrets.js';
import { decode, encode } from '../codec.js';
import { validated } from '../jobs.js';
import { spelledOut } from '../secrets.js';
import { type FileBundle, packFiles, unpackFiles } from './file-bundle.js';

// A briefing in the form that travels: with its files, and without its secrets.

const columns = z.record(z.string(), z.unknown());

const parcelSchema = z.strictObject({
  target: targetSchema.omit({ query: true }),
  luggage: z.map(
    z.string().refine((name) => !name.split(/[\\/]/).includes('..'), { error: 'a path without ..' }),
    z.instanceof(Uint8Array),
  ),
  seed: z.int().min(0),
  maxInFlight: z.int().min(1),
  // As JSON, which is far quicker for millions.
  users: z.strictObject({ lists: z.string(), columns: z.map(z.string(), columns).optional() }).optional(),
  warmedUsers: z.array(z.strictObject({ id: z.string(), events: z.number(), columns: columns.optional() })).min(1),
  wantsPulses: z.boolean(),
});

const listsSchema = z.strictObject({ ids: z.array(z.string()), events: z.array(z.number()) });

/** Refuses a target that would put a secret into the queue. */
export async function packTarget(
  { secrets = [], ...given }: TargetSpec,
  spellings: Spellings,
): Promise<{ target: TargetSpec; luggage: FileBundle }> {
  // Those that are only a variable's value come back when a worker fills that variable in.
  const own = secrets.filter((secret) => spellings.has(secret) || !Object.values(process.env).includes(secret));
  const target = spelledOut({ ...given, secrets: own }, spellings, 'target');
  return { target, luggage: await packFiles(target) };
}

export async function packJobPayload(
  { target, users, handover: _, ...rest }: WorkerConfig,
  spellings: Spellings,
): Promise<string> {
  const secret = Object.keys(rest.warmedUsers[0]?.columns ?? {}).find(isSecretName);
  if (secret !== undefined)
    throw badInput(
      `The users' column ${secret} is named like a secret, and would rest in the queue.`,
      'Have the target fetch it, or leave out --queue.',
    );
  return encode({
    ...rest,
    ...(await packTarget(target, spellings)),
    users: users && { lists: JSON.stringify({ ids: users.ids, events: users.events }), columns: users.columns },
  });
}

export interface Unpacking {
  parcel: string;
  /** Empty, for the files. */
  folder: string;
  allowScenarios: boolean;
}

export async function unpackJobPayload({ parcel, folder, allowScenarios }: Unpacking): Promise<WorkerConfig> {
  const { target: spelled, luggage, users, ...rest } = validated(parcelSchema, decode(parcel));
  if (spelled.scenario !== undefined && !allowScenarios)
    throw badInput(
      'It does not run scenarios.',
      'Start it with --allow-scenarios, if you trust all who can write to the queue.',
    );
  await unpackFiles(spelled, luggage, folder);
  const variables = new Variables((keys) => keys.join('.'));
  const isSet = (secret: string): boolean => Boolean(process.env[secret.slice(2, -1)]);
  const target = variables.fill({ ...spelled, secrets: spelled.secrets?.filter(isSet) }, ['target']) as TargetSpec;
  return {
    ...rest,
    target: { ...target, url: target.url?.trim(), secrets: variables.secrets() },
    users: users && { ...validated(listsSchema, JSON.parse(users.lists)), columns: users.columns },
  };
}
