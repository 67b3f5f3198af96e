import { DAY_MS, HOUR_MS } from '../../base/quantities.js';
import type { DatasetSpec, TableSpec } from '../../schemas/dataset.js';
import type { Rhythm, TablePlan } from '../blueprint.js';
import { type Draft, domainIn, isOverridden } from './draft.js';
import type { Graph } from './graph.js';

// Decides when the users of a per-user table are active: as the config says, or else as a profile says.

/** With a unit of one second, these sizes of gap are 8 seconds to 2 minutes, and anything from minutes to a day. */
const GAP_SIZES = { inSession: [4, 5, 6, 7], betweenSessions: [12, 13, 14, 15, 16, 17] };

function configuredRhythm({ perUser }: TableSpec, { fromMs, toMs }: TablePlan['period']): Rhythm | undefined {
  const { sessions, leave } = perUser ?? {};
  if (!sessions && leave === undefined) return undefined;
  const ending = 1 / (sessions?.mean ?? 1);
  const gaps = Array<number>(Math.max(...GAP_SIZES.betweenSessions) + 1).fill(0);
  for (const size of GAP_SIZES.inSession) gaps[size] = (1 - ending) / GAP_SIZES.inSession.length;
  for (const size of GAP_SIZES.betweenSessions) gaps[size] = ending / GAP_SIZES.betweenSessions.length;
  // Those who leave do so at any time between their start and the end.
  const spans = Array.from({ length: 101 }, (_, percent) => (leave ? Math.min(1, percent / 100 / leave) : 1));
  return { unit: 1000 / (toMs - fromMs), volume: [1], bands: [{ minRows: 0, gaps, spans }], followsOwners: true };
}

/** Whether each user's signup may be moved to before the user's first event, instead of the events to after the signup. */
function canMoveSignups({ drafts }: Graph, { users }: DatasetSpec, fromMs: number): boolean {
  const draft = drafts.get(users.table);
  if (users.since === undefined) return true;
  return (
    draft !== undefined && !isOverridden(draft, users.since) && domainIn(draft, users.since).min <= fromMs - DAY_MS
  );
}

function profiledRhythm(
  graph: Graph,
  dataset: DatasetSpec,
  draft: Draft,
  { fromMs }: TablePlan['period'],
): Rhythm | undefined {
  const { time, rows = 0 } = draft.profile ?? {};
  if (!time || draft.spec.time === undefined) return undefined;
  const followsOwners = draft.owner?.parent !== dataset.users.table || !canMoveSignups(graph, dataset, fromMs);
  return { unit: 1 / Math.max(1, rows), volume: time.volume, bands: time.bands, followsOwners };
}

/** Gives a per-user table its rhythm and its order. It must run after the table's unique keys are planned. */
export function planRhythm(graph: Graph, dataset: DatasetSpec, draft: Draft, table: TablePlan): void {
  if (table.size.kind !== 'perUser') return;
  const { period } = table;
  const rhythm = configuredRhythm(draft.spec, period) ?? profiledRhythm(graph, dataset, draft, period);
  table.isClustered = isClustered(draft);
  // To keep a user's times unique, events are moved back a little, which must not take them out of their bounds.
  const movedMs = (period.tickMs ?? 0) * table.size.max;
  const earliestMs = draft.time === undefined ? Number.NEGATIVE_INFINITY : domainIn(draft, draft.time).min;
  const canMove = (period.tickMs ?? 0) < HOUR_MS && !rhythm?.followsOwners && earliestMs <= period.fromMs - movedMs;
  if (!rhythm || movedMs === 0 || canMove) table.rhythm = rhythm;
  else
    draft.warn(
      `The rows of each user are spread evenly over time in ${table.name}, with no sessions, because a unique key includes its time column.`,
    );
}

export function isClustered({ spec, profile }: Draft): boolean {
  return (spec.perUser?.order ?? profile?.time?.order) === 'user';
}

/** Puts each user's signup before that user's first event in the tables whose times do not follow the signup. */
export function precedeEvents(tables: TablePlan[], { users }: DatasetSpec): void {
  const since = tables.find(({ name }) => name === users.table)?.columns.find(({ name }) => name === users.since);
  const free = tables.filter(({ rhythm }) => rhythm && !rhythm.followsOwners).map(({ name }) => name);
  if (since && free.length > 0) since.precedes = free;
}
