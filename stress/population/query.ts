import type { Database } from '../../database/engine.js';
import { analyseQuery } from '../../database/query/analyse.js';
import { countRoutes } from '../../database/query/counts.js';
import { findExercise, hasTail, type TableRole, unmeasured } from '../../database/query/exercise.js';
import { missingIndexesOf } from '../../database/query/indexes.js';
import type { QueryModel } from '../../database/query/model.js';
import { ProbeFailed, Prober } from '../../database/query/prober.js';
import type { RenderContext } from '../../database/query/render.js';
import { findRoutes, keyColumnsOf, type QueryRoute } from '../../database/query/routes.js';
import { UnreadableQuery } from '../../database/query/syntax.js';
import type { DatabaseReader } from '../../database/reader.js';
import type { UserQuery } from '../../database/sql/query.js';
import type { AdvisedIndex } from '../../database/work.js';
import { describeActivity } from '../../schemas/activity.js';
import type { Catalog } from '../../schemas/catalog.js';
import { type DatasetSpec, eventTables } from '../../schemas/dataset.js';
import type { Exercise } from '../../schemas/exercise.js';
import type { Manifest } from '../../schemas/manifest.js';
import type { Population } from './population.js';

// For a SQL target, a user's events are the rows that the query reads. The query is also probed before it is timed.

/** The analysis of a query against one database. */
export interface QueryReading {
  model: QueryModel;
  routes: QueryRoute[];
  /** If the query could not be analysed, this is the reason. The query then has no routes. */
  unreadable?: string;
  missingIndexes?: AdvisedIndex[];
  renderContext: RenderContext;
  /** For each route, the most rows that any one user has. `countHistory` fills it in. */
  largest: Map<QueryRoute, number>;
  isGenerated: boolean;
  hasRealValues?: boolean;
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
  const common = {
    renderContext: reader,
    largest: new Map(),
    isGenerated: manifest !== undefined,
    hasRealValues: manifest?.profile?.hasValues,
    roleOf,
  };
  try {
    const model = await analyseQuery(reader, catalog, query);
    const routes = findRoutes(model);
    return { ...common, model, routes, missingIndexes: missingIndexesOf(model, routes, dataset, reader) };
  } catch (error) {
    if (!(error instanceof UnreadableQuery)) throw error;
    return {
      ...common,
      model: { selects: [], sources: [], conditions: [], functions: [] },
      routes: [],
      unreadable: error.message,
    };
  }
}

/**
 * Returns `table by column` if the query finds the rows of a per-user table by a column other than the owner column in
 * the config. Otherwise it returns an empty list.
 */
function regroupedBy({ source, previous, keys }: QueryRoute, { tables }: DatasetSpec): string[] {
  const owner = tables[source.table.name]?.perUser?.column;
  const columns = previous ? [] : keyColumnsOf({ keys });
  const ownersKey = source.table.foreignKeys.flatMap((key) => (key.columns.includes(owner ?? '') ? key.columns : []));
  if (owner === undefined || columns.length === 0) return [];
  if (columns.some((column) => column === owner || ownersKey.includes(column))) return [];
  return [`${source.table.name} by ${columns.join(' or ')}`];
}

/**
 * Counts each user's rows in the largest table on the query's routes. Returns undefined if none of the routes that
 * could be counted holds the users' history.
 */
export async function countHistory(
  reader: DatabaseReader,
  reading: QueryReading,
  dataset: DatasetSpec,
  ids: string[],
): Promise<{ table: string; events: number[]; regrouped: string[] } | undefined> {
  let history: { route: QueryRoute; events: number[]; max: number; median: number } | undefined;
  const counted = await countRoutes(reader, reading.routes);
  for (const [route, rows] of counted) {
    const events = ids.map((id) => Math.min(rows.get(id) ?? 0, 2 ** 32 - 1));
    if (events.length === 0) return undefined;
    const { max, median } = describeActivity(Uint32Array.from(events).sort());
    reading.largest.set(route, max);
    if (max > 1 && max >= (history?.max ?? 0)) history = { route, events, max, median };
  }
  // The history may be on a route that could not be counted. In that case the config's event tables rank the users
  // better than a small table on another route does.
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
  const { model, unreadable, renderContext, isGenerated, hasRealValues } = reading;
  if (unreadable !== undefined) return { ...unmeasured({ code: 'unmeasured', reason: unreadable }), isGenerated };
  if (reading.routes.length === 0) return { ...unmeasured({ code: 'no-route' }), isGenerated };
  const users = population.all.to;
  const heavy = Math.min(HEAVY_USERS, Math.max(5, population.heavy.to - population.heavy.from), users);
  const heavyUsers = Array.from({ length: heavy }, (_, place) => population.user(users - 1 - place));
  const medianUser = population.user(Math.ceil(users / 2) - 1);
  const connection = await database.connectQuery({ sql: '', values: [] }, Math.max(timeoutMs, MIN_PROBE_TIMEOUT_MS));
  try {
    const prober = new Prober(connection, model, renderContext, signal);
    return { ...(await findExercise({ ...reading, heavyUsers, medianUser }, prober)), isGenerated, hasRealValues };
  } catch (error) {
    if (!(error instanceof ProbeFailed)) throw error;
    // The database's own message is left out, because it may quote the data.
    const { kind, code } = error.failure;
    const reason = `the count of its rows ${kind === 'timeout' ? 'timed out' : `failed${code ? ` with ${code}` : ''}`}`;
    return { ...unmeasured({ code: 'unmeasured', reason }), isGenerated };
  } finally {
    await connection.close();
  }
}
