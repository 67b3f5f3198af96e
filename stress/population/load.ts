import { badInput } from '../../base/errors.js';
import { tableNamed } from '../../database/links.js';
import { readManifest, requireManifest } from '../../database/manifest.js';
import { locate } from '../../database/open.js';
import type { DatabaseReader } from '../../database/reader.js';
import type { UserQuery } from '../../database/sql/query.js';
import { readPopulation } from '../../files/population.js';
import { describeActivity } from '../../schemas/activity.js';
import { type DatasetSpec, eventTables } from '../../schemas/dataset.js';
import { DEFAULT_DB } from '../../schemas/options.js';
import type { UserCounts } from '../../schemas/population.js';
import { type Profile, totalCountsOf } from '../../schemas/profile.js';
import type { ProfileSummary } from '../../schemas/result.js';
import { Population, type PopulationFacts } from './population.js';
import type { QueryReading } from './query.js';

export interface PopulationSource {
  db: string;
  population?: string;
  encoding?: string;
  dataset?: DatasetSpec;
  like?: Profile;
  /** Whether to compare the figures that set a request's cost with the profile, if there is one. */
  comparesCosts?: boolean;
  /** The tables whose rows must be counted. */
  counted?: string[];
  /** If there is a query, only the rows that it reads count as events, because a user's other rows cannot slow it. */
  query?: UserQuery;
  /** The timeout for one execution of the query. */
  timeoutMs?: number;
  signal?: AbortSignal;
  /** The columns to read from the user table or from the population file. */
  columns?: string[];
}

async function countTables(reader: DatabaseReader, tables: string[]): Promise<PopulationFacts['rows']> {
  const catalog = tables.length > 0 ? await reader.catalog() : new Map();
  const { countRows } = await import('../../database/rows.js');
  const rows: Record<string, number> = {};
  for (const table of tables)
    rows[table] = await countRows(reader, tableNamed(catalog, table, ['production', 'rows', table]).name);
  return rows;
}

function profileSummaryOf({
  activity: { users, events },
  source,
  hasValues = false,
  tables = {},
}: Profile): ProfileSummary {
  return { users, events, source, hasValues, hasTimes: Object.values(tables).some(({ time }) => time) };
}

interface LoadedUsers {
  population: Population;
  /** It is present only if the target is a query. */
  reading?: QueryReading;
}

/** The SQL analysis is imported only when the target is a query. */
const importQueryAnalysis = (): Promise<typeof import('./query.js')> => import('./query.js');

async function fromDatabase(
  reader: DatabaseReader,
  { dataset: given, like, comparesCosts, counted = [], query, columns = [] }: PopulationSource,
): Promise<LoadedUsers> {
  // The query builder takes about 0.2 s to load, so a run that reads its users from a file does not import it.
  const { hasTextIds, readSparseUsers, readUserColumns, readUserCounts } = await import('../../database/users.js');
  const manifest = await (given ? readManifest : requireManifest)(reader);
  const dataset = given ?? (manifest?.spec as DatasetSpec);
  const catalog = await reader.catalog();
  const profile = like ?? manifest?.profile;
  const reading =
    query &&
    (await (
      await importQueryAnalysis()
    ).readQuery(reader, catalog, query, { dataset, manifest, hasProfile: Boolean(profile) }));
  const ids = reading ? (await readUserCounts(reader, catalog, { ...dataset, events: [] })).ids : [];
  const history = reading && (await (await importQueryAnalysis()).countHistory(reader, reading, dataset, ids));
  const users: UserCounts = history ? { ids, events: history.events } : await readUserCounts(reader, catalog, dataset);
  const allEvents = profile && history ? await readUserCounts(reader, catalog, dataset) : undefined;
  if (users.ids.length === 0)
    throw badInput(
      `${dataset.users.table} in ${reader.label} holds no users.`,
      `Run "cliffgate gen${manifest ? ' --replace' : ''}".`,
    );
  users.columns = await readUserColumns(reader, catalog, dataset, columns);
  const population = new Population(users, {
    sparseIds: await readSparseUsers(reader, catalog, dataset),
    hasTextIds: query && (await hasTextIds(reader, catalog, dataset)),
    seed: manifest?.seed,
    dataset: {
      source: reader.label,
      end: manifest?.end,
      profile: manifest?.profile && profileSummaryOf(manifest.profile),
    },
    eventTables: history ? [history.table] : eventTables(dataset),
    profile: profile && totalCountsOf(profile, eventTables(dataset)),
    wholeActivity: allEvents && describeActivity(Uint32Array.from(allEvents.events).sort()),
    costFigures:
      comparesCosts && profile?.tables
        ? await (await import('../../profiling/cost-figures.js')).measureCostFigures(
            { reader, catalog, dataset },
            profile,
          )
        : undefined,
    rows: await countTables(reader, counted),
    missingIndexes: reading?.missingIndexes,
    regrouped: history?.regrouped,
  });
  return { population, reading };
}

async function fromFile(
  file: string,
  { db, dataset, like, counted = [], query, columns, encoding }: PopulationSource,
): Promise<LoadedUsers> {
  const { users, reading: fileReading } = await readPopulation(file, columns, encoding);
  const facts: PopulationFacts = { profile: like, rows: {}, dataset: { source: file, file: fileReading } };
  const population = new Population(users, facts);
  if (counted.length === 0 && !query) return { population };
  return (await locate(db)).read(async (reader) => {
    facts.rows = await countTables(reader, counted);
    if (!query) return { population };
    const reading = await (await importQueryAnalysis()).readQuery(reader, await reader.catalog(), query, {
      dataset,
      manifest: await readManifest(reader),
    });
    facts.missingIndexes = reading.missingIndexes;
    return { population, reading };
  });
}

/** Whether there are users to load: the options name a source of users, or the default database exists. */
export async function hasUsers({ db, population, dataset }: PopulationSource): Promise<boolean> {
  return population !== undefined || dataset !== undefined || db !== DEFAULT_DB || (await locate(db)).exists();
}

/**
 * Loads the users from the population file, if there is one. Otherwise it reads them from the database: from the
 * tables that the dataset names, or else from the tables that `gen` wrote.
 */
export async function loadPopulation(source: PopulationSource): Promise<Population> {
  const { population, reading } =
    source.population === undefined
      ? await (await locate(source.db)).read((reader) => fromDatabase(reader, source))
      : await fromFile(source.population, source);
  if (reading) {
    const { probeQuery } = await importQueryAnalysis();
    population.facts.exercise = await probeQuery(await locate(source.db), reading, population, source);
  }
  return population;
}
