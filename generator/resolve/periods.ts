import { DAY_MS } from '../../base/quantities.js';
import { periodOf as generatorPeriodOf } from '../../values/generators.js';
import { recentWindow, snap } from '../../values/limits.js';
import type { TablePlan } from '../blueprint.js';
import { ANYTHING, intersect, stepOf } from './domain.js';
import { columnIn, type Draft, domainIn, isOverridden, overrideOf } from './draft.js';

const dayOf = (ms: number): string => new Date(ms).toISOString().slice(0, 10);

/** A profile's period is moved so that the profile's end falls on the end date. A period in the config wins. */
function profiledPeriodOf(draft: Draft): { endMs: number; days: number } | undefined {
  const { spec, profile, time = '', endMs } = draft;
  if (!spec.perUser || !profile?.time || isOverridden(draft, time)) return undefined;
  const { fromDays, toDays } = profile.time;
  // A column of dates needs at least one whole day.
  const days = Math.max(fromDays - toDays, stepOf(columnIn(draft, time)) / DAY_MS);
  const toMs = endMs - toDays * DAY_MS;
  return { endMs: snap(toMs, stepOf(columnIn(draft, time))), days };
}

/** The period in which a table's rows can happen. */
export function periodOf(draft: Draft): TablePlan['period'] {
  const { time, endMs } = draft;
  if (time === undefined) return recentWindow({ type: 'timestamp' }, endMs);
  const limits = { ...domainIn(draft, time), type: 'timestamp' as const, step: stepOf(columnIn(draft, time)) };
  const profiled = profiledPeriodOf(draft);
  if (profiled) return recentWindow(limits, profiled.endMs, profiled.days);
  return generatorPeriodOf(overrideOf(draft, time), limits, endMs);
}

/** Warns of each table whose period does not end at the end date, and makes users sign up before that period ends. */
export function alignPeriods(drafts: Draft[], users: Draft | undefined): void {
  for (const draft of drafts.filter(({ spec }) => spec.perUser && spec.time)) {
    const { fromMs, toMs } = periodOf(draft);
    if (Math.abs(toMs - (profiledPeriodOf(draft) ?? draft).endMs) <= DAY_MS) continue;
    if (!isOverridden(draft, draft.time ?? ''))
      draft.warn(
        `${draft.table.name} gets times from ${dayOf(fromMs)} to ${dayOf(toMs - 1)}, because its constraints or partitions allow no times just before the end date, ${dayOf(draft.endMs)}. A query on recent days will find nothing there.`,
      );
    const since = users?.time;
    if (!users || since === undefined || isOverridden(users, since)) continue;
    users.domains.set(
      since,
      intersect(domainIn(users, since), { ...ANYTHING, max: toMs - DAY_MS }, columnIn(users, since)) ??
        domainIn(users, since),
    );
  }
}
