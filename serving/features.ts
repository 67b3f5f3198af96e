import { type Kysely, type SelectQueryBuilder, sql } from 'kysely';
import { DAY_MS, parseTime } from '../base/quantities.js';
import type { AnyTables } from '../database/reader.js';

export interface Features {
  segment: string;
  country: string;
  device_type: string;
  account_age_days: number;
  total_events: number;
  total_purchases: number;
  total_spend: number;
  avg_session_duration: number | null;
  events_last_30_days: number;
  days_since_last_event: number | null;
  avg_item_price: number | null;
  age: number | null;
  city: string | null;
}

export type FeatureRow = Record<string, unknown>;
export type FeatureQuery = SelectQueryBuilder<AnyTables, string, FeatureRow>;

export const RECENT_DAYS = 30;

const USER_COLUMNS = [
  'u.user_id',
  'u.segment',
  'u.country',
  'u.device_type',
  'u.signup_date',
  'p.birth_year',
  'p.city',
];

/**
 * Builds the four-table join, which gives one row per user from the events before `asOfMs`. Money is summed in whole
 * cents, and averages are divided later, so that neither the engine nor the order of rows can change a result.
 */
export function featureQuery(builder: Kysely<AnyTables>, asOfMs: number): FeatureQuery {
  const asOf = new Date(asOfMs).toISOString();
  const recent = new Date(asOfMs - RECENT_DAYS * DAY_MS).toISOString();
  const query = builder
    .selectFrom('users as u')
    .leftJoin('profiles as p', 'p.user_id', 'u.user_id')
    .leftJoin('events as e', (join) => join.onRef('e.user_id', '=', 'u.user_id').on('e.event_timestamp', '<', asOf))
    .leftJoin('items as i', 'i.item_id', 'e.item_id')
    .select([
      ...USER_COLUMNS.map((column) => sql.ref(column).as(column.slice(2))),
      sql`count(e.event_id)`.as('events'),
      sql`count(*) filter (where e.event_type = 'purchase')`.as('purchases'),
      sql`count(*) filter (where e.event_timestamp >= ${recent})`.as('recent_events'),
      sql`sum(round(e.amount * 100))`.as('spend_cents'),
      sql`sum(e.session_duration_seconds)`.as('session_seconds'),
      sql`sum(round(i.price * 100))`.as('price_cents'),
      sql`max(e.event_timestamp)`.as('last_event'),
    ])
    .groupBy(USER_COLUMNS.map((column) => sql.ref(column)));
  return query as unknown as FeatureQuery;
}

export function toFeatures(row: FeatureRow, asOfMs: number): Features {
  const events = Number(row.events);
  const daysSince = (time: unknown): number => Math.floor((asOfMs - parseTime(String(time))) / DAY_MS);
  return {
    segment: String(row.segment),
    country: String(row.country),
    device_type: String(row.device_type),
    account_age_days: daysSince(row.signup_date),
    total_events: events,
    total_purchases: Number(row.purchases),
    total_spend: Number(row.spend_cents) / 100,
    avg_session_duration: events === 0 ? null : Number(row.session_seconds) / events,
    events_last_30_days: Number(row.recent_events),
    days_since_last_event: events === 0 ? null : daysSince(row.last_event),
    avg_item_price: events === 0 ? null : Number(row.price_cents) / 100 / events,
    age: row.birth_year === null ? null : new Date(asOfMs).getUTCFullYear() - Number(row.birth_year),
    city: row.city === null ? null : String(row.city),
  };
}

/** Returns the feature rows of the next `count` users after `afterId`, ordered by id. */
export async function featurePage(
  builder: Kysely<AnyTables>,
  asOfMs: number,
  afterId: string,
  count: number,
): Promise<FeatureRow[]> {
  const ids = await builder
    .selectFrom('users')
    .select('user_id')
    .where('user_id', '>', afterId)
    .orderBy('user_id')
    .limit(count)
    .execute();
  if (ids.length === 0) return [];
  return featureQuery(builder, asOfMs)
    .where(sql<boolean>`u.user_id > ${afterId} and u.user_id <= ${ids.at(-1)?.user_id}`)
    .orderBy(sql`u.user_id`)
    .execute();
}
