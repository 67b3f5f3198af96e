import type { Database, DatabaseReader } from '../../database/engine.js';
import { analyseQuery } from '../../database/query/analyse.js';
import { countRoutes } from '../../database/query/counts.js';
import { findExercise, hasTail, type TableRole, unmeasured } from '../../database/query/exercise.js';
import { type MissingIndex, missingIndexesOf } from '../../database/query/indexes.js';
import type { QueryModel } from '../../database/query/model.js';
import { ProbeFailed, Prober } from '../../database/query/prober.js';
import type { Dialect } from '../../database/query/render.js';
import { findRoutes, keyColumnsOf, type Route } from '../../database/query/routes.js';
import { UnreadableQuery } from '../../database/query/syntax.js';
import type { UserQuery } from '../../database/sql/query.js';
import { describeActivity } from '../../schemas/activity.js';
import type { Catalog } from '../../schemas/catalog.js';
import { type DatasetSpec, eventTables } from '../../schemas/dataset.js';
import type { Exercise } from '../../schemas/exercise.js';
import type { Manifest } from '../../schemas/manifest.js';
import type { Population } from './population.js';

// For a SQL target, a user's events are the rows that the query reads, and the query is probed before it is timed.

/** A query as analysed against one database. */
export interface QueryReading {
  model: QueryModel;
  routes: Route[];
  /** Why the query has no routes, if it could not be analysed. */
  unreadable?: string;
  missingIndexes?: MissingIndex[];
  dialect: Dialect;
  largest: Map<Route, number>;
  isGenerated: boolean;
  roleOf(table: string): TableRole;
}

const HEAVY_USERS = 20;
const MIN_PROBE_TIMEOUT_MS = 60_000;

export async function readQuery(
  reader: DatabaseReader,
  catalog: Catalog,
  query: UserQuery,
  { dataset, manifest, hasProfile }: { dataset?: DatasetSpec; manifest?: Manifest; hasProfile?: boolean },
): Promise<QueryReading> {
  const roleOf = (table: string): TableRole => {
    const isEventTable = dataset !== undefined && eventTables(dataset).includes(table);
    return {
      isEventTable,
      isDated: dataset?.tables[table]?.perUser !== undefined && dataset.tables[table].time !== undefined,
      isGenerated: manifest !== undefined && Object.hasOwn(manifest.tables, table),
      followsProfile: isEventTable && hasProfile === true,
      owner: isEventTable ? dataset.tables[table]?.perUser?.column : undefined,
    };
  };
  const known = { dialect: reader, largest: new Map(), isGenerated: manifest !== undefined, roleOf };
  try {
    const model = await analyseQuery(reader, catalog, query);
    const routes = findRoutes(model);
    return { ...known, model, routes, missingIndexes: missingIndexesOf(model, routes, dataset, reader) };
  } catch (error) {
    if (!(error instanceof UnreadableQuery)) throw error;
    return { ...known, model: { sources: [], conditions: [], functions: [] }, routes: [], unreadable: error.message };
  }
}

/** Where a query finds a per-user table's rows by another column than the config's owner, as `table by column`. */
function regroupedBy({ source, previous, keys }: Route, { tables }: DatasetSpec): string[] {
  const owner = tables[source.table.name]?.perUser?.column;
  const columns = previous ? [] : keyColumnsOf({ keys });
  const ownersKey = source.table.foreignKeys.flatMap((key) => (key.columns.includes(owner ?? '') ? key.columns : []));
  return owner === undefined ||
    columns.length === 0 ||
    columns.some((column) => column === owner || ownersKey.includes(column))
    ? []
    : [`${source.table.name} by ${columns.join(' or ')}`];
}

/** Each user's rows in the largest table on the query's routes. Undefined if no route that was counted holds a history. */
export async function countHistory(
  reader: DatabaseReader,
  reading: QueryReading,
  dataset: DatasetSpec,
  ids: string[],
): Promise<{ table: string; events: number[]; regrouped: string[] } | undefined> {
  let history: { route: Route; events: number[]; max: number; median: number } | undefined;
  const counted = await countRoutes(reader, reading.routes);
  for (const [route, rows] of counted) {
    const events = ids.map((id) => Math.min(rows.get(id) ?? 0, 2 ** 32 - 1));
    if (events.length === 0) return undefined;
    const { max, median } = describeActivity(Uint32Array.from(events).sort());
    reading.largest.set(route, max);
    if (max > 1 && max >= (history?.max ?? 0)) history = { route, events, max, median };
  }
  // A route that cannot be counted may hold the history. The config's events then rank the users better than a small table.
  const hasUncounted = reading.routes.some((route) => !route.unique && !counted.has(route));
  if (!history) return undefined;
  const table = history.route.source.table.name;
  if (hasUncounted && !hasTail(history.max, history.median, reading.roleOf(table))) return undefined;
  return { table, events: history.events, regrouped: regroupedBy(history.route, dataset) };
}

/** Finds out what the query reads for the heaviest users of a population. */
export async function probeQuery(
  database: Database,
  reading: QueryReading,
  population: Population,
  { timeoutMs = 0, signal }: { timeoutMs?: number; signal?: AbortSignal },
): Promise<Exercise> {
  const { model, unreadable, dialect, isGenerated } = reading;
  if (unreadable !== undefined) return { ...unmeasured({ code: 'unmeasured', reason: unreadable }), isGenerated };
  if (reading.routes.length === 0) return { ...unmeasured({ code: 'no-route' }), isGenerated };
  const users = population.all.to;
  const heavy = Math.min(HEAVY_USERS, Math.max(5, population.heavy.to - population.heavy.from), users);
  const heavyUsers = Array.from({ length: heavy }, (_, place) => population.user(users - 1 - place));
  const medianUser = population.user(Math.ceil(users / 2) - 1);
  const connection = await database.connectQuery({ sql: '', values: [] }, Math.max(timeoutMs, MIN_PROBE_TIMEOUT_MS));
  try {
    const prober = new Prober(connection, model, dialect, signal);
    return { ...(await findExercise({ ...reading, heavyUsers, medianUser }, prober)), isGenerated };
  } catch (error) {
    if (!(error instanceof ProbeFailed)) throw error;
    // The database's own words are left out, since they may quote the data.
    const { kind, code } = error.failure;
    const reason = `the count of its rows ${kind === 'timeout' ? 'timed out' : `failed${code ? ` with ${code}` : ''}`}`;
    return { ...unmeasured({ code: 'unmeasured', reason }), isGenerated };
  } finally {
    await connection.close();
  }
}
