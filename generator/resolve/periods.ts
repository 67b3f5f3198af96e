import { DAY_MS } from '../../base/quantities.js';
import { periodOf as generatorPeriodOf } from '../../values/generators.js';
import { recentWindow } from '../../values/limits.js';
import type { TablePlan } from '../blueprint.js';
import { ANYTHING, intersect, stepOf } from './domain.js';
import { columnIn, type Draft, domainIn, isOverridden, overrideOf } from './draft.js';

const dayOf = (ms: number): string => new Date(ms).toISOString().slice(0, 10);

/** The period in which a table's rows can happen. */
export function periodOf(draft: Draft): TablePlan['period'] {
  const { time, endMs } = draft;
  if (time === undefined) return recentWindow({ type: 'timestamp' }, endMs);
  const limits = { ...domainIn(draft, time), type: 'timestamp' as const, step: stepOf(columnIn(draft, time)) };
  return generatorPeriodOf(overrideOf(draft, time), limits, endMs);
}

/** Warns of each table whose period does not end at the end date, and makes users sign up before that period ends. */
export function alignPeriods(drafts: Draft[], users: Draft | undefined): void {
  for (const draft of drafts.filter(({ spec }) => spec.perUser && spec.time)) {
    const { fromMs, toMs } = periodOf(draft);
    if (Math.abs(toMs - draft.endMs) <= DAY_MS) continue;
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
