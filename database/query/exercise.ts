import { groupBy } from '../../base/arrays.js';
import { type Exercise, type ExerciseFinding, LOW_SHARE } from '../../schemas/exercise.js';
import type { User } from '../../schemas/population.js';
import { joinSidesOf } from './join-keys.js';
import { isExcluded, type QueryModel, sourcesIn } from './model.js';
import { type Prober, type RouteCounts, total } from './prober.js';
import { hasHiddenRoute, keyColumnsOf, type QueryRoute, stepsOf } from './routes.js';
import { showCondition } from './show-condition.js';

// Decides whether the data exercises a query, which means that the query has real work to do for the heaviest users.

/** What the config and the manifest say about a table. */
export interface TableRole {
  isEventTable: boolean;
  /** The config gives the table a time column, so its rows are a history even if each user has only one row. */
  isDated: boolean;
  /** The table was filled by `gen`. */
  isGenerated: boolean;
  /** The table was generated from a profile, so its tail is the same as in production. */
  followsProfile: boolean;
  /** The column that says which user a row belongs to. It is set only if a user can have many rows. */
  owner?: string;
}

export interface ExerciseInput {
  model: QueryModel;
  routes: QueryRoute[];
  /** The most rows that any user has on each route. Only the routes that were counted for all users have an entry. */
  largest: Map<QueryRoute, number>;
  /** The heaviest user comes first. */
  heavyUsers: User[];
  medianUser: User;
  roleOf(table: string): TableRole;
}

type ExerciseFindings = Omit<Exercise, 'isGenerated'>;

/** Counting a long history costs as much as running the query, so it is counted for only this many users. */
const HISTORY_SAMPLE_USERS = 5;
/**
 * A table has a heavy tail if the heaviest user has at least `rows` rows, and `overMedian` times as many rows as the
 * median user.
 */
const TAIL = { rows: 100, overMedian: 5 };
/**
 * The higher minimum for a generated table that is not an event table. `gen` guesses the sizes of such tables, and a
 * guess can reach a few hundred rows for one user.
 */
const GUESSED_TABLE_TAIL_ROWS = 500;

const tableOf = ({ route }: RouteCounts): string => route.source.table.name;
const shareOf = ({ rows, passing }: RouteCounts): number => total(passing) / (total(rows) || 1);
const best = (allCounts: RouteCounts[], score: (counts: RouteCounts) => number): RouteCounts =>
  allCounts.reduce((a, b) => (score(b) > score(a) ? b : a));

/** The findings for a query whose work could not be measured. */
export function unmeasured(problem: ExerciseFinding): ExerciseFindings {
  return { isLookup: false, rows: 0, share: 0, heaviest: { rows: 0, passing: 0 }, problems: [problem], doubts: [] };
}

/** Whether a table has a heavy tail, given the row counts of its heaviest user and its median user. */
export function hasTail(heaviest: number, median: number, role: TableRole): boolean {
  if (role.followsProfile) return heaviest > 0;
  const least = role.isGenerated && !role.isEventTable ? GUESSED_TABLE_TAIL_ROWS : TAIL.rows;
  return heaviest >= Math.max(least, TAIL.overMedian * median);
}

/**
 * Whether a route finds at most one row for each user. The counts are used as well as the keys, because precomputed
 * features are often in a materialized view or in a table that declares no key.
 */
function findsOneRow(counts: RouteCounts, { roleOf }: ExerciseInput): boolean {
  if (counts.route.unique) return true;
  const { isEventTable, isDated } = roleOf(tableOf(counts));
  const { rows } = counts;
  return !isEventTable && !isDated && Math.max(...rows) === 1 && 2 * total(rows) >= rows.length;
}

/**
 * Picks the route that holds the user's history, which is a route to the largest table. A query may read that table
 * twice, such as once more for a short time window, so the route that keeps the most rows is picked.
 */
function historyAmong(allCounts: RouteCounts[]): RouteCounts {
  // Among tables of equal size the last one wins. It is the deepest, such as order lines rather than orders.
  const largest = best(allCounts.toReversed(), ({ rows }) => total(rows));
  const uses = allCounts.filter(
    (counts) => tableOf(counts) === tableOf(largest) && 2 * total(counts.rows) >= total(largest.rows),
  );
  return best(uses, shareOf);
}

/** Finds out why a source gives the heavy users few rows or none. */
async function causeOf(
  counts: RouteCounts,
  allCounts: RouteCounts[],
  users: User[],
  prober: Prober,
): Promise<ExerciseFinding> {
  const { route, rows, passing } = counts;
  if (total(rows) === 0) {
    const isEmpty = (step: QueryRoute): boolean =>
      allCounts.some((other) => other.route === step && total(other.rows) === 0);
    const { source, tests } = stepsOf(route).find(isEmpty) ?? route;
    return { code: 'no-match', table: source.table.name, condition: showCondition(tests) };
  }
  const term = (await prober.strictest(counts, users))?.term;
  const condition = term && showCondition([term]);
  const joined = term && joinSidesOf(term) && sourcesIn(term).find((source) => source !== route.source);
  if (condition && joined && total(passing) === 0) return { code: 'no-match', table: joined.table.name, condition };
  return {
    code: 'filtered',
    table: tableOf(counts),
    users: users.length,
    rows: total(rows),
    passing: total(passing),
    condition,
  };
}

/**
 * Finds the sources, other than the main one, that give the heavy users no rows. Such a source is a problem if it gives
 * no user any rows, and otherwise a doubt.
 */
async function emptySources(
  main: RouteCounts,
  allCounts: RouteCounts[],
  users: User[],
  { largest }: ExerciseInput,
  prober: Prober,
): Promise<Pick<ExerciseFindings, 'problems' | 'doubts'>> {
  const found: Pick<ExerciseFindings, 'problems' | 'doubts'> = { problems: [], doubts: [] };
  for (const uses of groupBy(
    allCounts.filter(({ route }) => !isExcluded(route.source)),
    tableOf,
  ).values()) {
    const empty = uses.find((counts) => counts !== main && total(counts.passing) === 0);
    if (!empty) continue;
    const isUsed =
      uses.some(({ passing }) => total(passing) > 0) ||
      (largest.get(empty.route) !== 0 && (await prober.matchesAnyone(empty.route)));
    // It is normal that a few users lack an optional row, such as a ban.
    if (!isUsed || !empty.route.unique)
      found[isUsed ? 'doubts' : 'problems'].push(await causeOf(empty, allCounts, users, prober));
  }
  return found;
}

async function tailProblems(history: RouteCounts, input: ExerciseInput, prober: Prober): Promise<ExerciseFinding[]> {
  const table = tableOf(history);
  const role = input.roleOf(table);
  const [median = 0] = await prober.rows(history.route, [input.medianUser]);
  const heaviest = Math.max(...history.rows);
  if (hasTail(heaviest, median, role)) return [];
  return [{ code: 'no-tail', table, heaviest, median, isEventTable: role.isEventTable }];
}

/**
 * Detects a lookup by the wrong column. `orders.id = :user_id` finds a row for each user, but that row belongs to
 * another user.
 */
function wrongKeyProblems(route: QueryRoute, { roleOf }: ExerciseInput): ExerciseFinding[] {
  const [{ source, keys, tests } = route] = stepsOf(route);
  const { name: table, primaryKey, foreignKeys } = source.table;
  const { owner } = roleOf(table);
  const isOwnId = (column: string): boolean =>
    column !== owner && primaryKey.join() === column && !foreignKeys.some(({ columns }) => columns.includes(column));
  const columns = keyColumnsOf({ keys });
  return owner !== undefined && columns.length > 0 && columns.every(isOwnId)
    ? [{ code: 'not-owner', table, owner, condition: showCondition(tests) }]
    : [];
}

/** Explains the loss if the query's conditions keep few of the rows of the heavy users, or of the heaviest user. */
async function filteringCause(
  main: RouteCounts,
  allCounts: RouteCounts[],
  users: User[],
  { isLookup, heaviest }: ExerciseFindings,
  prober: Prober,
): Promise<ExerciseFinding | undefined> {
  if (shareOf(main) < LOW_SHARE) return causeOf(main, allCounts, users, prober);
  if (isLookup || heaviest.passing >= LOW_SHARE * heaviest.rows) return undefined;
  const heaviestOnly = { ...main, rows: [heaviest.rows], passing: [heaviest.passing] };
  return causeOf(heaviestOnly, allCounts, users.slice(0, 1), prober);
}

/**
 * Adds findings for the conditions that the probes could not apply. For such conditions, the query's own results show
 * whether the history has any effect. It is a problem if all the users get the same result.
 */
async function addUncounted(
  findings: ExerciseFindings,
  route: QueryRoute,
  users: User[],
  prober: Prober,
): Promise<void> {
  const uncounted = prober.uncounted(route).map(({ term }) => term);
  if (uncounted.length > 0 && !findings.isLookup && (await prober.givesSameResult(users)))
    findings.problems.push({ code: 'same-answer', condition: showCondition(uncounted.slice(0, 1)) });
  else for (const term of uncounted) findings.doubts.push({ code: 'untested', condition: showCondition([term]) });
}

/** The counts for the main route, before any problem is looked for. */
function summarize(main: RouteCounts, isLookup: boolean, users: User[]): ExerciseFindings {
  return {
    table: tableOf(main),
    isLookup,
    rows: isLookup ? users.length : total(main.rows),
    share: isLookup ? main.passing.filter(Boolean).length / users.length : shareOf(main),
    heaviest: { rows: main.rows[0] ?? 0, passing: main.passing[0] ?? 0 },
    problems: [],
    doubts: [],
  };
}

/** Counts what a query reads for the heaviest users, and reports each reason why its timing may prove little. */
export async function findExercise(input: ExerciseInput, prober: Prober): Promise<ExerciseFindings> {
  const { model, routes, heavyUsers, medianUser } = input;
  const mayBeLong = routes.some((route) => !route.unique && (input.largest.get(route) ?? 2) > 1);
  const users = mayBeLong ? heavyUsers.slice(0, HISTORY_SAMPLE_USERS) : heavyUsers;
  const allCounts: RouteCounts[] = [];
  for (const route of routes) allCounts.push(await prober.countRoute(route, users));

  const histories = allCounts.filter((counts) => !findsOneRow(counts, input));
  const isLookup = histories.length === 0;
  if (isLookup && (routes.length === 0 || hasHiddenRoute(model, routes))) return unmeasured({ code: 'no-route' });
  const main = isLookup ? best(allCounts, ({ passing }) => total(passing)) : historyAmong(histories);
  const findings = summarize(main, isLookup, users);
  if (total(main.rows) === 0) return { ...findings, problems: [await causeOf(main, allCounts, users, prober)] };

  const filtered = await filteringCause(main, allCounts, users, findings, prober);
  if (filtered) findings.filtered = filtered;
  if (total(main.passing) > 0) Object.assign(findings, await emptySources(main, allCounts, users, input, prober));
  findings.problems.push(...(isLookup ? wrongKeyProblems(main.route, input) : await tailProblems(main, input, prober)));
  await addUncounted(findings, main.route, [...users, medianUser], prober);
  return findings;
}
