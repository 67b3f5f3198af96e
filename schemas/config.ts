import { z } from 'zod';
import { datasetSchema } from './dataset.js';
import { countSchema, durationSchema } from './generators.js';
import { LABEL, LABEL_RULE } from './label.js';
import { between } from './options.js';
import { type TargetSpec, targetSchema } from './target.js';

export const CONFIG_FORMAT = 1;
export const CONFIG_FILE = 'cliffgate.yaml';

export const productionSchema = z.strictObject({
  rows: z
    .record(z.string(), countSchema)
    .describe("The number of rows of each table in production. The gate's data must be within 20% of each number.")
    .optional(),
  rate: between(0.001, 1_000_000)
    .describe("Production's highest rate, in requests a second. The gate derives the rate of every phase from it.")
    .optional(),
});

const configuredTarget = targetSchema.omit({ timeoutMs: true, waitMs: true }).extend({
  wait: durationSchema.describe('The longest wait until the service is ready. Default 60s.').optional(),
  timeout: durationSchema
    .describe(
      'The time limit for one request, up to the last byte of the response. Default 10s, or 60s for a language model.',
    )
    .optional(),
});

const variables = z
  .record(
    z.string().regex(/^\w+$/, { error: 'a name of letters, digits and _' }),
    z.union([z.string(), z.number()], { error: 'text' }),
  )
  .describe('Values for the variables that the shell does not set. A variable under environments overrides the shell.');

/** The settings that an environment can override. */
const settings = z
  .strictObject({
    db: z.string().min(1).describe('The path of a SQLite file, relative to this config, or a postgres:// URL.'),
    dataset: datasetSchema.describe('The tables to fill, and how to fill them. Default: the reference dataset.'),
    production: productionSchema,
    variables,
    target: configuredTarget,
    targets: z
      .record(z.string().regex(LABEL, { error: LABEL_RULE }), z.partialRecord(configuredTarget.keyof(), z.json()))
      .describe(
        'Variants of target, by label. Each is merged into target. Without against, they run one after another.',
      ),
    against: z
      .string()
      .regex(LABEL, { error: LABEL_RULE })
      .describe(
        'The label of one of targets. Each other target is compared with it in one run, and a regression blocks.',
      ),
    checks: z
      .array(z.string({ error: 'text, in quotes if it contains braces' }))
      .describe('The conditions that a run must meet, such as peak.p95 < 200ms.'),
  })
  .partial();

/** An environment may give only a part of a setting, so its values are validated after it is merged into the config. */
const environment = z.partialRecord(settings.keyof(), z.json());

export const configSchema = z
  .strictObject({
    format: z.literal(CONFIG_FORMAT).default(CONFIG_FORMAT),
    ...settings.shape,
    environments: z
      .record(z.string(), environment)
      .describe('Sets of overrides, by name. --env NAME merges one of them into the rest of the config.')
      .optional(),
  })
  .meta({ title: 'cliffgate config' });

export type ConfiguredTarget = z.output<typeof configuredTarget>;
export type Config = Omit<z.output<typeof configSchema>, 'target' | 'variables' | 'environments'> & {
  target?: TargetSpec;
};
