import { z } from 'zod';
import { badInput } from '../../base/errors.js';
import { type UnexpandedTexts, Variables } from '../../files/variables.js';
import { type TargetSpec, targetSchema } from '../../schemas/target.js';
import type { WorkerConfig } from '../../stress/shards/messages.js';
import { isSecretName } from '../../targets/secrets.js';
import { readsDatabase } from '../../targets/values/database-values.js';
import { decode, encode } from '../codec.js';
import { validated } from '../jobs.js';
import { withVariableNames } from '../secrets.js';
import { type FileBundle, packFiles, unpackFiles } from './file-bundle.js';

// A job's payload is the `WorkerConfig` in the form that goes through the queue: with its files, and without its
// secrets.

const columns = z.record(z.string(), z.unknown());

const payloadSchema = z.strictObject({
  target: targetSchema.omit({ query: true }),
  files: z.map(
    z.string().refine((name) => !name.split(/[\\/]/).includes('..'), { error: 'a path without ..' }),
    z.instanceof(Uint8Array),
  ),
  seed: z.int().min(0),
  maxInFlight: z.int().min(1),
  // The ids and event counts are sent as JSON, which is much faster than the codec for millions of users.
  users: z.strictObject({ lists: z.string(), columns: z.map(z.string(), columns).optional() }).optional(),
  warmedUsers: z.array(z.strictObject({ id: z.string(), events: z.number(), columns: columns.optional() })).min(1),
  wantsSnapshots: z.boolean(),
});

const listsSchema = z.strictObject({ ids: z.array(z.string()), events: z.array(z.number()) });

/** Prepares a target for the queue. Throws if the target would put a secret into the queue. */
export async function packTarget(
  { secrets = [], ...given }: TargetSpec,
  unexpandedTexts: UnexpandedTexts,
): Promise<{ target: TargetSpec; files: FileBundle }> {
  const [fromDatabase] = Object.entries(given.values ?? {}).find(([, value]) => readsDatabase(value)) ?? [];
  if (fromDatabase !== undefined)
    throw badInput(
      `values.${fromDatabase} is read from the database, and workers have no connection to it.`,
      'Use --threads instead of --queue, or export the values and give them as columns of --population.',
    );
  // A secret that is only the value of an environment variable is left out. A worker learns it again when it fills in
  // that variable.
  const own = secrets.filter((secret) => unexpandedTexts.has(secret) || !Object.values(process.env).includes(secret));
  const target = withVariableNames({ ...given, secrets: own }, unexpandedTexts, 'target');
  return { target, files: await packFiles(target) };
}

export async function packJobPayload(
  { target, users, targetState: _, ...rest }: WorkerConfig,
  unexpandedTexts: UnexpandedTexts,
): Promise<string> {
  const secret = Object.keys(rest.warmedUsers[0]?.columns ?? {}).find(isSecretName);
  if (secret !== undefined)
    throw badInput(
      `The users' column ${secret} is named like a secret, and would be stored in the queue.`,
      'Let the target fetch that value itself, or leave out --queue.',
    );
  return encode({
    ...rest,
    ...(await packTarget(target, unexpandedTexts)),
    users: users && { lists: JSON.stringify({ ids: users.ids, events: users.events }), columns: users.columns },
  });
}

export interface UnpackOptions {
  payload: string;
  /** An empty folder, into which the files are written. */
  folder: string;
  allowScenarios: boolean;
}

/** Rebuilds the `WorkerConfig` on a worker, with the worker's own values for the variables. */
export async function unpackJobPayload({ payload, folder, allowScenarios }: UnpackOptions): Promise<WorkerConfig> {
  const { target: packed, files, users, ...rest } = validated(payloadSchema, decode(payload));
  if (packed.scenario !== undefined && !allowScenarios)
    throw badInput(
      'This worker does not run scenarios.',
      'Start the worker with --allow-scenarios, if you trust everyone who can write to the queue.',
    );
  await unpackFiles(packed, files, folder);
  const variables = new Variables((keys) => keys.join('.'));
  const isSet = (secret: string): boolean => Boolean(process.env[secret.slice(2, -1)]);
  const target = variables.expand({ ...packed, secrets: packed.secrets?.filter(isSet) }, ['target']) as TargetSpec;
  return {
    ...rest,
    target: { ...target, url: target.url?.trim(), secrets: variables.secrets() },
    users: users && { ...validated(listsSchema, JSON.parse(users.lists)), columns: users.columns },
  };
}
