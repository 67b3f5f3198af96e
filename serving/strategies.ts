import { sql } from 'kysely';
import { LRUCache } from 'lru-cache';
import type { Pool, TimedRows } from '../database/connections.js';
import type { Database } from '../database/engine.js';
import { requireManifest } from '../database/manifest.js';
import { FEATURE_TABLE, MANIFEST_TABLE } from '../schemas/manifest.js';
import { type FeatureQuery, featureQuery } from './features.js';

export const STRATEGY_NAMES = ['join', 'cache', 'precomputed', 'hybrid'] as const;
export type StrategyName = (typeof STRATEGY_NAMES)[number];

/** Returns a user's feature row, with the `dataset_id` that it came from. For an unknown user it returns no row. */
export type Lookup = (userId: string) => Promise<TimedRows>;

interface StrategyContext {
  database: Database;
  run: Pool['run'];
  endMs: number;
  precomputeAbove?: number;
}

const CACHED_USERS = 10_000;
const CACHE_EXPIRY_MS = 60_000;

/** Compiles the query once; the user id is its last parameter. */
function lookupBy(query: FeatureQuery, run: Pool['run']): Lookup {
  const compiled = query
    .select(sql`(select id from ${sql.table(MANIFEST_TABLE)})`.as('dataset_id'))
    .where(sql<boolean>`u.user_id = ${''}`)
    .compile();
  const fixed = compiled.parameters.slice(0, -1);
  return (userId) => run({ ...compiled, parameters: [...fixed, userId] });
}

async function join({ database, run, endMs }: StrategyContext): Promise<Lookup> {
  return lookupBy(featureQuery(database.builder, endMs), run);
}

async function cache(context: StrategyContext): Promise<Lookup> {
  const lookup = await join(context);
  const cached = new LRUCache<string, TimedRows>({ max: CACHED_USERS, ttl: CACHE_EXPIRY_MS });
  return async (userId) => {
    const hit = cached.get(userId);
    if (hit) return hit;
    const found = await lookup(userId);
    if (found.rows.length > 0) cached.set(userId, { rows: found.rows, waitMs: 0, queryMs: 0 });
    return found;
  };
}

/**
 * Creates the feature table unless it exists. An existing table is up to date, because `gen` drops it together with the
 * data that it came from.
 */
async function precomputed({ database, run }: StrategyContext): Promise<Lookup> {
  if (!(await database.read((reader) => reader.columnsOf(FEATURE_TABLE)))) {
    await database.write({ create: false, wait: true }, async (writer) => {
      if (await writer.columnsOf(FEATURE_TABLE)) return;
      const { end } = await requireManifest(writer);
      const { schema } = writer.sql;
      await schema
        .createTable(FEATURE_TABLE)
        .as(featureQuery(writer.sql, Date.parse(end)))
        .execute();
      await schema.createIndex(`${FEATURE_TABLE}_idx`).unique().on(FEATURE_TABLE).column('user_id').execute();
      await writer.analyze(FEATURE_TABLE);
    });
  }
  return lookupBy(database.builder.selectFrom(`${FEATURE_TABLE} as u`).selectAll('u') as FeatureQuery, run);
}

/** Computes the features of users with at least `precomputeAbove` events once, and joins for all other users. */
async function hybrid(context: StrategyContext): Promise<Lookup> {
  const { database, run, endMs, precomputeAbove = 0 } = context;
  const heavyUsers = sql<boolean>`u.user_id in (select user_id from events group by user_id having count(*) >= ${precomputeAbove})`;
  const rows = await database.read((reader) => featureQuery(reader.sql, endMs).where(heavyUsers).execute());
  const features = new Map(rows.map((row) => [row.user_id, row]));
  const joined = await join(context);
  // The store notices a replaced dataset by its id, so that id is still read for every request.
  const datasetId = database.builder.selectFrom(MANIFEST_TABLE).select('id as dataset_id').compile();
  return async (userId) => {
    const row = features.get(userId);
    if (!row) return joined(userId);
    const current = await run(datasetId);
    return { ...current, rows: [{ ...row, ...current.rows[0] }] };
  };
}

export const strategies: Record<StrategyName, (context: StrategyContext) => Promise<Lookup>> = {
  join,
  cache,
  precomputed,
  hybrid,
};
