import { CliffgateError } from '../../../base/errors.js';
import type { PlanComparison } from '../../../database/work.js';
import type { DatasetSpec } from '../../../schemas/dataset.js';
import type { User } from '../../../schemas/population.js';
import type { Session } from '../../load/session.js';
import type { Population } from '../../population/population.js';
import type { WorkMeasurement } from './measurement.js';
import { type RequestProfile, requestProfilesOf, type StatementProfile, statementProfilesOf } from './profiles.js';

/** Everything that is known about the database's work for a target. */
export interface WorkFindings {
  statements: StatementProfile[];
  requests: RequestProfile[];
  /** For a query, how its generic plan compares with its custom plans. */
  plans: PlanComparison[];
}

export interface WorkDatabase {
  db?: string;
  dataset?: DatasetSpec;
}

/** A statement that reads fewer pages than this for every band is not worth a finding. */
export const MIN_COSTLY_PAGES = 30;
/** A table with fewer pages than this is scanned in well under a millisecond. */
export const LARGE_TABLE_PAGES = 64;
const MAX_EXAMINED = 20;
/**
 * The users for whom both plans are compared, as quantiles of those who have events. Several are light, because a scan
 * that stops at the user's first row can be lucky for any one of them.
 */
const PLAN_QUANTILES = [0, 0.03, 0.06, 0.25, 0.5, 0.9, 0.99, 1];

function usersAt(population: Population, quantiles: number[]): User[] {
  const active = population.between(1);
  const { from, to } = active.from < active.to ? active : population.all;
  const ranks = quantiles.map((quantile) => from + Math.floor(quantile * (to - 1 - from)));
  return [...new Set(ranks)].map((rank) => population.user(rank));
}

/** If the database has gone down, the findings lack the plans or the analysis. The measurements are still valid. */
async function comparePlans({ target, signal }: Session, population: Population): Promise<PlanComparison[]> {
  const { query } = target.capabilities;
  if (!query?.statement || signal?.aborted) return [];
  return query.comparePlans(usersAt(population, PLAN_QUANTILES)).catch(() => []);
}

async function examine(
  profiles: StatementProfile[],
  { target }: Session,
  population: Population,
  { db, dataset }: WorkDatabase,
): Promise<void> {
  const [lightUser] = usersAt(population, [0]);
  if (profiles.length === 0 || db === undefined || !lightUser) return;
  // The parser is slow to load, so it is imported only when there is something to examine.
  const { examineStatements } = await import('./examine.js');
  const settings = { db, dataset, lightUser, query: target.capabilities.query?.statement };
  await examineStatements(profiles, settings, LARGE_TABLE_PAGES).catch((error: unknown) => {
    if (!(error instanceof CliffgateError)) throw error;
  });
}

export async function workFindingsOf(
  { requests }: WorkMeasurement,
  session: Session,
  population: Population,
  database: WorkDatabase,
): Promise<WorkFindings> {
  const statements = statementProfilesOf(requests, population);
  const plans = await comparePlans(session, population);
  const costly = statements.filter(
    ({ bands }) => plans.length > 0 || bands.some(({ pages }) => !(pages < MIN_COSTLY_PAGES)),
  );
  await examine(costly.slice(0, MAX_EXAMINED), session, population, database);
  return { statements, plans, requests: requestProfilesOf(requests, population) };
}

/** For a query under load without a sweep, finds out only how its two plans compare. */
export async function planFindingsOf(
  session: Session,
  population: Population,
  database: WorkDatabase,
): Promise<WorkFindings> {
  const plans = await comparePlans(session, population);
  const { query } = session.target.capabilities;
  const statements = query && plans.length > 0 ? [{ text: query.text, bands: [] }] : [];
  await examine(statements, session, population, database);
  return { statements, plans, requests: [] };
}
