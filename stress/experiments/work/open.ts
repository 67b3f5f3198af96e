import { dialectOf, locate } from '../../../database/open.js';
import { isSessionStatement, normaliseStatement } from '../../../database/sql/normalise.js';
import type { Session } from '../../load/session.js';
import type { Population } from '../../population/population.js';
import type { WorkMeter } from './measurement.js';
import { QueryMeter } from './query-meter.js';
import { ResponseMeter } from './response-meter.js';
import { ServiceMeter } from './service-meter.js';

export interface MeterSettings {
  /** The database that the target is meant to read. It is absent if the run uses none. */
  db?: string;
  /** Whether a check needs the work of every request. */
  measuresAll: boolean;
  /** Whether the requests alternate with those of another service. */
  isShared: boolean;
}

/** Chooses the best way to measure a target's work. A database that cannot be asked never stops the run. */
export async function openMeter(
  session: Session,
  population: Population,
  { db, measuresAll, isShared }: MeterSettings,
): Promise<WorkMeter> {
  const { query } = session.target.capabilities;
  if (query) return new QueryMeter(query, session, population, measuresAll);
  const database = db === undefined ? undefined : await locate(db).catch(() => undefined);
  if (!database?.openStatistics) return new ResponseMeter('no-statistics');
  const statistics = await database.openStatistics().catch(() => 'unreachable' as const);
  if (typeof statistics === 'string') return new ResponseMeter(statistics);

  const textOf = (sql: string): string | undefined => {
    const text = normaliseStatement(sql, dialectOf(database.engine));
    return isSessionStatement(text) ? undefined : text;
  };
  const meter = new ServiceMeter(statistics, session, population, textOf, isShared);
  await meter.start();
  return meter;
}
