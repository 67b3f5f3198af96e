import { isBelonging, isContainer, isHistory, isMembership, isSession, nounOf } from '../names.js';
import { type Owners, ownerChainOf } from './owners.js';
import { isExclusive, isRequired, type Schema } from './schema.js';

const MAX_EVENT_TABLES = 3;

/** Whether a table's name and columns allow that its rows pile up over a user's lifetime. */
export function looksLikeHistory(schema: Schema, name: string): boolean {
  return (
    (schema.timeOf(name) !== undefined || isHistory(name)) &&
    !isBelonging(name) &&
    !isContainer(name) &&
    !isMembership(name)
  );
}

/** The tables that could hold the users' events, the most likely first, with their scores. */
function rankTables(schema: Schema, owners: Owners): [string, number][] {
  const referrers = new Map<string, string[]>();
  for (const name of owners.keys())
    for (const link of schema.linksOf(name))
      if (isRequired(schema.table(name), link))
        referrers.set(link.parent, [...(referrers.get(link.parent) ?? []), name]);

  const isSingle = (name: string): boolean =>
    schema
      .linksOf(name)
      .some(
        (link) => (link === owners.get(name)?.link || owners.has(link.parent)) && isExclusive(schema.table(name), link),
      );
  // A shelf is told from its clippings in that they name both it and the user.
  const holdsOthers = (name: string): boolean =>
    !isHistory(name) &&
    !isSession(name) &&
    (referrers.get(name) ?? []).some(
      (other) => owners.get(other)?.link.parent !== name && looksLikeHistory(schema, other),
    );
  const mayBeEvents = (name: string): boolean =>
    looksLikeHistory(schema, name) && !isSingle(name) && !holdsOthers(name);
  const score = (name: string): number => {
    const table = schema.table(name);
    const owner = owners.get(name)?.link.columns ?? [];
    const indexes = table.indexes.filter(([first = '']) => owner.includes(first));
    const byName = isHistory(name) ? 4 + 2 * Number(!nounOf(name).includes('_')) : isSession(name) ? 0.5 : 1;
    const byIndex = Number(indexes.length > 0) / 2 + Number(indexes.some((index) => index.length > 1));
    return (
      byName +
      byIndex -
      2 * Number(schema.timeOf(name) === undefined) +
      Math.min(2, Math.log2(1 + (referrers.get(name)?.length ?? 0)) / 2) -
      (ownerChainOf(owners, name).length - 1) / 2
    );
  };
  // The children of a history grow with it, and are not counted again.
  const candidates = [...owners.keys()].filter(
    (name) => mayBeEvents(name) && !ownerChainOf(owners, name).slice(1).some(mayBeEvents),
  );
  const direct = [...owners].flatMap(([name, { link }]) =>
    link.parent === schema.users.table.name && !isSingle(name) ? name : [],
  );
  const fallbacks = [candidates, direct.filter((name) => !isBelonging(name)), direct];
  return (fallbacks.find((names) => names.length > 0) ?? [])
    .map((name): [string, number] => [name, score(name)])
    .sort(([, a], [, b]) => b - a);
}

/** One or a few event tables, and the next most likely ones. */
export function chooseEvents(schema: Schema, owners: Owners): { events: string[]; runnersUp: string[] } {
  const ranked = rankTables(schema, owners);
  const least = ranked.length > MAX_EVENT_TABLES ? (ranked[0]?.[1] ?? 0) / 2 : Number.NEGATIVE_INFINITY;
  const events = ranked.slice(0, MAX_EVENT_TABLES).flatMap(([name, score]) => (score >= least ? name : []));
  return { events, runnersUp: ranked.slice(events.length).map(([name]) => name) };
}
