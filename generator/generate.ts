import { availableParallelism } from 'node:os';
import { z } from 'zod';
import { badInput } from '../base/errors.js';
import { parseOptions } from '../base/parse-options.js';
import type { Database } from '../database/engine.js';
import { locate } from '../database/open.js';
import type { RefreshedView, Writer } from '../database/writer.js';
import { tableFormatOf } from '../files/export/write.js';
import { type DatasetInput, type DatasetSpec, datasetOption } from '../schemas/dataset.js';
import type { GenerateSummary } from '../schemas/generated.js';
import * as option from '../schemas/options.js';
import { type Profile, profileOption } from '../schemas/profile.js';
import { referenceDataset } from '../schemas/reference.js';
import { failedTableOf, withUndeclaredKeysHint } from './error-context.js';
import { estimateBytes, requireSpace } from './estimate.js';
import { planOverwrite, rejectUnrelatedTables } from './overwrite.js';
import { PINNED_USERS } from './power-law.js';
import type { DatabaseState } from './resolve/database-state.js';
import { resolve } from './resolve/resolve.js';
import { rejectUnknownProductionTables } from './resolve/unknown-names.js';
import { findReusable, reuseRecordOf } from './reuse.js';
import { RowSource } from './rows/source.js';
import { summarise } from './summary.js';
import { type DistributedLoader, type GenerateProgress, writeDataset } from './write.js';

export interface GenerateOptions {
  /** A SQLite file or a `postgres://` URL. Default `cliffgate.db`. */
  db?: string;
  /** The `dataset` of a config. Default: the reference dataset. */
  dataset?: DatasetInput;
  /** Makes the data follow this profile, instead of a power law and guessed values. */
  like?: Profile;
  /** The number of users. Default: the number in the profile, or else in the dataset, or else 100,000. */
  users?: number;
  /** The mean number of events per user. Default 45. */
  avgEvents?: number;
  /** The number of events of the heaviest user. Default: half the number of users, kept between 1,000 and 50,000. */
  maxEvents?: number;
  /** `YYYY-MM-DD`. Every event is before the start of this day, UTC. Default today. */
  end?: string;
  /** The random seed. Default 42. */
  seed?: number;
  /** The number of threads, which has no effect on the rows. Default 2, or 1 on a single core. */
  threads?: number;
  /** Replaces the rows that an earlier call wrote. */
  replace?: boolean;
  /** Writes nothing if the database already holds this very dataset. Any other dataset needs `replace`. */
  reuse?: boolean;
  /** Plans the dataset and estimates its size, and writes nothing. */
  dryRun?: boolean;
  /** Aborting the signal rolls back all changes and rejects the promise. */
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
  reuse: z.boolean().default(false),
  signal: option.signalOption,
  onProgress: option.callback<GenerateProgress>(),
  // Only the command line sets these options.
  onPlace: option.callback<string>(),
  productionTables: z.array(z.string()).default([]),
  loader: z.custom<DistributedLoader>().optional(),
});

const NO_DATABASE: DatabaseState = { catalog: new Map(), holdsRows: async () => false };

type PlanSummary = Omit<GenerateSummary, 'durationMs'>;

type ParsedOptions = z.output<typeof generateOptions> & { dataset: DatasetSpec; isReference: boolean };

interface GenerationPlan {
  source: RowSource;
  summary: PlanSummary;
}

function withViews(summary: PlanSummary, views: RefreshedView[]): PlanSummary {
  const stale = views.flatMap(({ name, failure }) => {
    const message = `The materialized view ${name} does not show the new rows, because it could not be refreshed: ${failure}.`;
    return failure === undefined ? [] : { code: 'view-not-refreshed', message };
  });
  const refreshedViews = views.filter(({ failure }) => failure === undefined).map(({ name }) => name);
  return { ...summary, refreshedViews, warnings: [...summary.warnings, ...stale] };
}

/** Resolves the dataset against the database, and describes the rows that it will have. It writes nothing. */
async function planDataset(state: DatabaseState, database: Database, options: ParsedOptions): Promise<GenerationPlan> {
  const { users, avgEvents, maxEvents, like, dataset, isReference, seed, end } = options;
  if (isReference) await rejectUnrelatedTables(state, dataset, database.label);
  const scale = { users, avgEvents, maxEvents, like, isReference };
  const { blueprint, warnings, leftAlone, extended } = await resolve(state, {
    ...scale,
    dataset,
    seed,
    endMs: Date.parse(end),
  });
  rejectUnknownProductionTables(options.productionTables, [
    ...state.catalog.keys(),
    ...blueprint.tables.map(({ name }) => name),
  ]);
  const source = await RowSource.open(blueprint);
  const planned = summarise(source);
  const summary: PlanSummary = {
    db: database.label,
    seed,
    end,
    ...planned,
    leftAlone,
    extended,
    refreshedViews: [],
    warnings: [...warnings.map((message) => ({ code: 'schema-caveat' as const, message })), ...planned.warnings],
  };
  return { source, summary };
}

async function planOnly(database: Database, options: ParsedOptions): Promise<PlanSummary> {
  const planWithSizes = async (state: DatabaseState): Promise<PlanSummary> => {
    const { source, summary } = await planDataset(state, database, options);
    const sizes = source.blueprint.tables.map(({ name }) => [name, estimateBytes(source, name, database.engine)]);
    return { ...summary, estimatedBytes: Object.fromEntries(sizes) };
  };
  if (!database.exists()) return planWithSizes(NO_DATABASE);
  return database.read(async (reader) => planWithSizes(await planOverwrite(reader, options.dataset, options.replace)));
}

async function planAndWrite(writer: Writer, database: Database, options: ParsedOptions): Promise<PlanSummary> {
  const earlier = options.reuse ? await findReusable(writer, options) : undefined;
  if (earlier && 'summary' in earlier) return earlier.summary;
  if (earlier && !options.replace)
    throw badInput(
      `${database.label} holds another dataset: ${earlier.difference}.`,
      'Add --replace to renew it whenever it differs, or choose another --db.',
    );
  const overwrite = await planOverwrite(writer, options.dataset, options.replace);
  const { source, summary } = await planDataset(overwrite, database, options);
  requireSpace(source, writer);
  const place = await writer.placeOf?.(source.blueprint.tables.map(({ name }) => name));
  if (place) options.onPlace?.(place);
  const views = await writeDataset(writer, overwrite, source, {
    ...options,
    reuseRecord: reuseRecordOf(summary, options),
  });
  const renewed = earlier
    ? [{ code: 'not-reused', message: `The earlier dataset was replaced: ${earlier.difference}.` }]
    : [];
  return withViews(
    { ...summary, warnings: [...summary.warnings, ...(options.loader?.warnings ?? []), ...renewed] },
    views,
  );
}

/**
 * Writes a dataset in one transaction, so a failure changes nothing. The same seed and end date give the same rows on
 * every machine and engine.
 */
export async function generate(options: GenerateOptions = {}): Promise<GenerateSummary> {
  const startedAt = performance.now();
  const given = parseOptions(generateOptions, options);
  if (given.like && (given.avgEvents ?? given.maxEvents) !== undefined)
    throw badInput('--like already says how many events users have.', 'Leave out --avg-events and --max-events.');
  if (given.reuse && given.dryRun)
    throw badInput('--dry-run writes nothing, so --reuse has no effect.', 'Give one of them.');
  const parsed = {
    ...given,
    dataset: given.dataset ?? referenceDataset(given.like?.tables !== undefined),
    isReference: !given.dataset,
  };
  const database = await locate(parsed.db);
  if (!database.exists() && tableFormatOf(parsed.db))
    throw badInput(
      `--db names ${database.label}, and gen writes only to SQLite or Postgres.`,
      `Run gen without it, and then "cliffgate export --table events --output ${database.label}".`,
    );

  // The engine replaces a driver's error with a new error, so the failed table is read before that happens.
  let failedTable: string | undefined;
  const noteTable = (error: unknown): never => {
    failedTable ??= failedTableOf(error);
    throw error;
  };
  const work = parsed.dryRun
    ? planOnly(database, parsed).catch(noteTable)
    : database.write({ create: true, wait: false }, (writer) =>
        planAndWrite(writer, database, parsed).catch(noteTable),
      );
  const summary = await work.catch((error: unknown) => {
    throw parsed.isReference ? error : withUndeclaredKeysHint(error, failedTable, parsed.dataset);
  });
  return { ...summary, durationMs: performance.now() - startedAt };
}
