import { entryOf } from '../../base/arrays.js';
import { isContainer, isFewPerUser, isHistory, isMembership, isSession, nounOf } from '../names.js';
import { type OwnerMap, ownerChainOf } from './owners.js';
import { isExclusive, isRequired, type SchemaGraph } from './schema-graph.js';

const MAX_EVENT_TABLES = 3;

/** Whether a table's name and columns suggest that a user's rows in it accumulate over time. */
export function looksLikeHistory(schema: SchemaGraph, name: string): boolean {
  return (
    (schema.timeOf(name) !== undefined || isHistory(name)) &&
    !isFewPerUser(name) &&
    !isContainer(name) &&
    !isMembership(name)
  );
}

/** For each table, the owned tables that have a required foreign key to it. */
function requiredReferrers(schema: SchemaGraph, owners: OwnerMap): Map<string, string[]> {
  const referrers = new Map<string, string[]>();
  for (const name of owners.keys())
    for (const link of schema.linksOf(name))
      if (isRequired(schema.table(name), link)) entryOf(referrers, link.parent, () => []).push(name);
  return referrers;
}

/**
 * Scores how likely a table is to contain the users' events. Its name counts most. An index on its owner column and
 * tables that refer to it raise the score. Having no time column and being several joins from the users lower it.
 */
function eventScore(schema: SchemaGraph, owners: OwnerMap, name: string, referrers: number): number {
  const ownerColumns = owners.get(name)?.link.columns ?? [];
  const indexes = schema.table(name).indexes.filter(([first = '']) => ownerColumns.includes(first));
  const byName = isHistory(name) ? 4 + 2 * Number(!nounOf(name).includes('_')) : isSession(name) ? 0.5 : 1;
  const byIndex = Number(indexes.length > 0) / 2 + Number(indexes.some((index) => index.length > 1));
  const noTimePenalty = 2 * Number(schema.timeOf(name) === undefined);
  const byReferrers = Math.min(2, Math.log2(1 + referrers) / 2);
  const depthPenalty = (ownerChainOf(owners, name).length - 1) / 2;
  return byName + byIndex - noTimePenalty + byReferrers - depthPenalty;
}

/** Lists the tables that could contain the users' events with their scores, the most likely first. */
function rankTables(schema: SchemaGraph, owners: OwnerMap): [string, number][] {
  const referrers = requiredReferrers(schema, owners);
  const hasOneRowPerOwner = (name: string): boolean =>
    schema
      .linksOf(name)
      .some(
        (link) => (link === owners.get(name)?.link || owners.has(link.parent)) && isExclusive(schema.table(name), link),
      );
  // A container, such as a folder, is recognised by its contents: they refer to it, but have another owner.
  const containsHistory = (name: string): boolean =>
    !isHistory(name) &&
    !isSession(name) &&
    (referrers.get(name) ?? []).some(
      (other) => owners.get(other)?.link.parent !== name && looksLikeHistory(schema, other),
    );
  const mayBeEvents = (name: string): boolean =>
    looksLikeHistory(schema, name) && !hasOneRowPerOwner(name) && !containsHistory(name);
  // The child tables of an event table grow with it, so they do not count as events too.
  const candidates = [...owners.keys()].filter(
    (name) => mayBeEvents(name) && !ownerChainOf(owners, name).slice(1).some(mayBeEvents),
  );
  const direct = [...owners].flatMap(([name, { link }]) =>
    link.parent === schema.users.table.name && !hasOneRowPerOwner(name) ? name : [],
  );
  const fallbacks = [candidates, direct.filter((name) => !isFewPerUser(name)), direct];
  return (fallbacks.find((names) => names.length > 0) ?? [])
    .map((name): [string, number] => [name, eventScore(schema, owners, name, referrers.get(name)?.length ?? 0)])
    .sort(([, a], [, b]) => b - a);
}

/** Chooses up to `MAX_EVENT_TABLES` event tables. `runnersUp` lists the other candidates, the most likely first. */
export function chooseEvents(schema: SchemaGraph, owners: OwnerMap): { events: string[]; runnersUp: string[] } {
  const ranked = rankTables(schema, owners);
  const minScore = ranked.length > MAX_EVENT_TABLES ? (ranked[0]?.[1] ?? 0) / 2 : Number.NEGATIVE_INFINITY;
  const events = ranked.slice(0, MAX_EVENT_TABLES).flatMap(([name, score]) => (score >= minScore ? name : []));
  return { events, runnersUp: ranked.slice(events.length).map(([name]) => name) };
}
