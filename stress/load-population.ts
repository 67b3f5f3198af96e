import type { Reader } from '../database/engine.js';
import { tableNamed } from '../database/links.js';
import { readManifest, requireManifest } from '../database/manifest.js';
import { locate } from '../database/open.js';
import { readingOf } from '../database/reads.js';
import { countRows } from '../database/rows.js';
import type { Reads } from '../database/sql/query.js';
import { hasTextIds, readSparseUsers, readUserColumns, readUserCounts } from '../database/users.js';
import { readPopulation } from '../files/population.js';
import { describeActivity } from '../schemas/activity.js';
import { type DatasetSpec, eventTables } from '../schemas/dataset.js';
import { badInput } from '../schemas/errors.js';
import { DEFAULT_DB } from '../schemas/options.js';
import type { Profile } from '../schemas/profile.js';
import { type Known, Population } from './population.js';

export interface PopulationSource {
  db: string;
  population?: string;
  dataset?: DatasetSpec;
  like?: Profile;
  /** The tables whose rows are to be counted. */
  counted?: string[];
  /** For a query. Only the events that it reads count, since a user's other rows cannot slow it. */
  reads?: Reads;
  /** Of the user table, or of the file. */
  columns?: string[];
}

async function countTables(reader: Reader, tables: string[]): Promise<Known['rows']> {
  const catalog = tables.length > 0 ? await reader.catalog() : new Map();
  const rows: Record<string, number> = {};
  for (const table of tables)
    rows[table] = await countRows(reader, tableNamed(catalog, table, ['production', 'rows', table]).name);
  return rows;
}

async function fromDatabase(
  reader: Reader,
  { dataset: given, like, counted = [], reads, columns = [] }: PopulationSource,
): Promise<Population> {
  const manifest = await (given ? readManifest : requireManifest)(reader);
  const dataset = given ?? (manifest?.spec as DatasetSpec);
  const catalog = await reader.catalog();
  const reading = reads && readingOf(reader, catalog, dataset, reads);
  const events = eventTables(reading?.dataset ?? dataset);
  const users = await readUserCounts(reader, catalog, reading?.dataset ?? dataset);
  const differs = events.length < eventTables(dataset).length || Boolean(reading?.regrouped.length);
  const profile = like ?? manifest?.profile;
  const whole = profile && differs ? await readUserCounts(reader, catalog, dataset) : undefined;
  if (users.ids.length === 0)
    throw badInput(
      `${dataset.users.table} in ${reader.label} holds no users.`,
      `Run "cliffgate gen${manifest ? ' --replace' : ''}".`,
    );
  users.columns = await readUserColumns(reader, catalog, dataset, columns);
  return new Population(users, {
    sparseIds: await readSparseUsers(reader, catalog, dataset),
    hasTextIds: reads && (await hasTextIds(reader, catalog, dataset)),
    seed: manifest?.seed,
    dataset: { source: reader.label, end: manifest?.end },
    eventTables: events,
    profile,
    wholeActivity: whole && describeActivity(Uint32Array.from(whole.events).sort()),
    rows: await countTables(reader, counted),
    missingIndexes: reading?.missingIndexes,
    regrouped: reading?.regrouped,
  });
}

/** Whether users were named, or are in the default database. */
export async function hasUsers({ db, population, dataset }: PopulationSource): Promise<boolean> {
  return population !== undefined || dataset !== undefined || db !== DEFAULT_DB || (await locate(db)).exists();
}

/** The users of a file if one is named. Otherwise those of the database, in the dataset's tables or the ones that `gen` wrote. */
export async function loadPopulation(source: PopulationSource): Promise<Population> {
  const { db, population, like, counted = [] } = source;
  if (population === undefined) return (await locate(db)).read((reader) => fromDatabase(reader, source));
  const users = await readPopulation(population, source.columns);
  const rows = counted.length > 0 ? await (await locate(db)).read((reader) => countTables(reader, counted)) : {};
  return new Population(users, { profile: like, rows, dataset: { source: population } });
}
