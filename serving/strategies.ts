import { sql } from 'kysely';
import { LRUCache } from 'lru-cache';
import type { Database, Pool, TimedRows } from '../database/engine.js';
import { requireManifest } from '../database/manifest.js';
import { FEATURE_TABLE, MANIFEST_TABLE } from '../schemas/manifest.js';
import { type FeatureQuery, featureQuery } from './features.js';

export const STRATEGY_NAMES = ['join', 'cache', 'precomputed'] as const;
export type StrategyName = (typeof STRATEGY_NAMES)[number];

/** Returns a user's feature row, with the `dataset_id` that it came from. For an unknown user it returns no row. */
export type Lookup = (userId: string) => Promise<TimedRows>;

interface StrategyContext {
  database: Database;
  run: Pool['run'];
  endMs: number;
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

export const strategies: Record<StrategyName, (context: StrategyContext) => Promise<Lookup>> = {
  join,
  cache,
  precomputed,
};
