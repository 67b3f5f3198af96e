import type { Database } from '../../../database/engine.js';
import { readManifest } from '../../../database/manifest.js';
import { locate } from '../../../database/open.js';
import { analyseQuery } from '../../../database/query/analyse.js';
import { analyseObserved, type ObservedStatement, withValues } from '../../../database/query/observed.js';
import { readsOf, type StatementReads } from '../../../database/query/reads.js';
import { UnreadableQuery } from '../../../database/query/syntax.js';
import type { DatabaseReader } from '../../../database/reader.js';
import type { UserQuery } from '../../../database/sql/query.js';
import type { DatasetSpec } from '../../../schemas/dataset.js';
import type { User } from '../../../schemas/population.js';
import type { StatementProfile } from './profiles.js';

// Looks at the text of costly statements and at the indexes of their tables, to find out what would make them cheaper.

export interface ExamineSettings {
  db: string;
  dataset?: DatasetSpec;
  /** If the target is a query, this is the statement of every profile. */
  query?: UserQuery;
  lightUser: User;
}

const PLAN_TIMEOUT_MS = 10_000;

/**
 * The statistics do not say which plan a service used. So this plans the statement both ways, without running it. A
 * LIMIT may have been a literal or a parameter, and both forms are tried.
 */
async function hasGenericScan(
  database: Database,
  { sql, userParameters }: ObservedStatement,
  userLiteral: string,
  { bands, reads = [] }: StatementProfile,
): Promise<boolean> {
  const rowsPerCall = Math.max(...bands.map(({ rows, calls }) => rows / Math.max(1, calls)));
  // For a joined table, a small difference in a value that is not known here can decide between a scan and an index.
  const holdsHistory = (name: string): boolean => reads.some(({ table }) => table === name);
  const limits = [...sql.matchAll(/\b(limit|offset) \$(\d+)/gi)].map(([, clause = '', name = '']): [string, string] => [
    name,
    /limit/i.test(clause) ? String(Math.max(1, Math.round(rowsPerCall))) : '0',
  ]);
  const user = userParameters.map((name): [string, string] => [name, userLiteral]);
  const connection = await database.connectQuery({ sql: '', values: [] }, PLAN_TIMEOUT_MS);
  try {
    for (const fixed of [limits, []]) {
      const generic = await connection.genericPlans?.scansOf(withValues(sql, new Map(fixed)));
      const custom = await connection.genericPlans?.scansOf(withValues(sql, new Map([...limits, ...user])));
      if (custom && generic?.some((table) => holdsHistory(table) && !custom.includes(table))) return true;
    }
    return false;
  } finally {
    await connection.close();
  }
}

/** An index on a small table would change nothing, so only the others count as missing. */
async function withoutSmallTables(
  reader: DatabaseReader,
  found: StatementReads,
  minPages: number,
): Promise<StatementReads> {
  const missingIndexes = [];
  for (const index of found.missingIndexes)
    if ((await reader.pagesOf(index.table)) >= minPages) missingIndexes.push(index);
  return { ...found, missingIndexes };
}

/** Adds to each profile how its statement reads its tables. A statement that cannot be analysed is left as it is. */
export async function examineStatements(
  profiles: StatementProfile[],
  { db, dataset: given, query, lightUser }: ExamineSettings,
  largeTablePages: number,
): Promise<void> {
  const database = await locate(db);
  await database.read(async (reader) => {
    const catalog = await reader.catalog();
    const dataset = given ?? (await readManifest(reader))?.spec;
    for (const profile of profiles) {
      try {
        const observed = query ? undefined : await analyseObserved(reader, catalog, profile.text, dataset);
        const model = observed?.model ?? (await analyseQuery(reader, catalog, query as UserQuery));
        Object.assign(
          profile,
          await withoutSmallTables(reader, await readsOf(reader, model, dataset), largeTablePages),
        );
        if (!observed || observed.userParameters.length === 0) continue;
        profile.hasGenericScan = await hasGenericScan(database, observed, reader.literal(lightUser.id), profile);
      } catch (error) {
        if (!(error instanceof UnreadableQuery)) throw error;
      }
    }
  });
}
