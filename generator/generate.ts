import { availableParallelism } from 'node:os';
import { z } from 'zod';
import { badInput } from '../base/errors.js';
import type { RefreshedView, Writer } from '../database/engine.js';
import { locate } from '../database/open.js';
import { type DatasetInput, datasetOption } from '../schemas/dataset.js';
import type { GenerateSummary } from '../schemas/generated.js';
import * as option from '../schemas/options.js';
import { type Profile, profileOption } from '../schemas/profile.js';
import { referenceDataset } from '../schemas/reference.js';
import { tableOf, withReferences } from './blame.js';
import { estimateBytes } from './estimate.js';
import { claimTables, refuseStrangers } from './ownership.js';
import { PINNED_USERS } from './power-law.js';
import type { DatabaseState } from './resolve/database-state.js';
import { resolve } from './resolve/resolve.js';
import { RowSource } from './rows/source.js';
import { summarise } from './summary.js';
import { type GenerateProgress, type Spread, writeDataset } from './write.js';

export interface GenerateOptions {
  /** A SQLite file or a `postgres://` URL. Default `cliffgate.db`. */
  db?: string;
  /** The `dataset` of a config. Default: the reference dataset. */
  dataset?: DatasetInput;
  /** Spreads events over users as a profile says, instead of by a power law. */
  like?: Profile;
  /** Default: the profile's, the dataset's, or 100,000. */
  users?: number;
  /** Default 45. */
  avgEvents?: number;
  /** The heaviest user's events. Default: half the users, kept between 1,000 and 50,000. */
  maxEvents?: number;
  /** `YYYY-MM-DD`. Every event is before the start of this day, UTC. Default today. */
  end?: string;
  /** Default 42. */
  seed?: number;
  /** Has no effect on the rows. Default 2, or 1 on a single core. */
  threads?: number;
  /** Renews what an earlier call wrote. */
  replace?: boolean;
  /** Plans the dataset and estimates its size, and writes nothing. */
  dryRun?: boolean;
  /** Aborting rolls everything back and rejects. */
  signal?: AbortSignal;
  onProgress?: (progress: GenerateProgress) => void;
}

const endError = 'a date from 1980 on, such as 2026-03-01';

export const generateOptions = z.strictObject({
  db: option.dbOption.default(option.DEFAULT_DB),
  users: option.whole(PINNED_USERS, 99_999_999).optional(),
  dataset: datasetOption,
  like: profileOption,
  dryRun: z.boolean().default(false),
  avgEvents: option.between(0.01, 10_000_000).optional(),
  maxEvents: option.whole(1, 100_000_000).optional(),
  end: z.iso
    .date({ error: endError })
    .refine((date) => date >= '1980', { error: endError })
    .default(() => new Date().toISOString().slice(0, 10)),
  seed: option.seedOption,
  threads: option.whole(1, 64).default(() => Math.min(2, availableParallelism())),
  replace: z.boolean().default(false),
  signal: option.signalOption,
  onProgress: option.callback<GenerateProgress>(),
  // For the command line alone.
  spread: z.custom<Spread>().optional(),
});

const NO_DATABASE: DatabaseState = { catalog: new Map(), holdsRows: async () => false };

type Planned = Omit<GenerateSummary, 'durationMs'>;

function withViews(summary: Planned, views: RefreshedView[]): Planned {
  const stale = views.flatMap(({ name, failure }) => {
    const message = `The materialized view ${name} does not show the new rows, because it could not be refreshed: ${failure}.`;
    return failure === undefined ? [] : { code: 'view-not-refreshed', message };
  });
  const refreshedViews = views.filter(({ failure }) => failure === undefined).map(({ name }) => name);
  return { ...summary, refreshedViews, warnings: [...summary.warnings, ...stale] };
}

/** Writes a dataset in one transaction, or changes nothing. The same seed and end date give the same rows everywhere. */
export async function generate(options: GenerateOptions = {}): Promise<GenerateSummary> {
  const startedAt = performance.now();
  const {
    db,
    dataset: own,
    end,
    seed,
    replace,
    dryRun,
    threads,
    spread,
    signal,
    onProgress,
    ...scale
  } = option.parseOptions(generateOptions, options);
  if (scale.like && (scale.avgEvents ?? scale.maxEvents) !== undefined)
    throw badInput('--like already says how many events users have.', 'Leave out --avg-events and --max-events.');
  const dataset = own ?? referenceDataset();
  const database = await locate(db);

  async function plan(ground: DatabaseState): Promise<[RowSource, Planned]> {
    if (!own) await refuseStrangers(ground, dataset, database.label);
    const { blueprint, warnings, leftAlone, extended } = await resolve(ground, {
      ...scale,
      dataset,
      seed,
      endMs: Date.parse(end),
    });
    const source = await RowSource.open(blueprint);
    const planned = summarise(source);
    const sizes = dryRun && blueprint.tables.map(({ name }) => [name, estimateBytes(source, name, database.engine)]);
    const estimate = sizes ? { estimatedBytes: Object.fromEntries(sizes) } : {};
    return [
      source,
      {
        db: database.label,
        seed,
        end,
        ...planned,
        leftAlone,
        extended,
        refreshedViews: [],
        warnings: [
          ...warnings.map((message) => ({ code: 'schema-caveat' as const, message })),
          ...planned.warnings,
          ...(spread?.warnings ?? []),
        ],
        ...estimate,
      },
    ];
  }

  // The engine replaces its driver's error, so the table is noted before that.
  let failedTable: string | undefined;
  const noteTable = (error: unknown): never => {
    failedTable ??= tableOf(error);
    throw error;
  };

  async function write(writer: Writer): Promise<Planned> {
    const claim = await claimTables(writer, dataset, replace);
    const [source, planned] = await plan(claim);
    return withViews(
      planned,
      await writeDataset(writer, claim, source, { dataset, threads, spread, signal, onProgress }),
    );
  }

  async function planOnly(): Promise<Planned> {
    if (!database.exists()) return (await plan(NO_DATABASE))[1];
    return database.read(async (reader) => (await plan(await claimTables(reader, dataset, replace)))[1]);
  }

  const work = dryRun
    ? planOnly().catch(noteTable)
    : database.write({ create: true, wait: false }, (writer) => write(writer).catch(noteTable));
  const summary = await work.catch((error: unknown) => {
    throw own ? withReferences(error, failedTable, dataset) : error;
  });
  return { ...summary, durationMs: performance.now() - startedAt };
}
