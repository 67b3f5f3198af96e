import { groupBy } from '../../base/arrays.js';
import { type Exercise, type ExerciseFinding, LOW_SHARE } from '../../schemas/exercise.js';
import type { User } from '../../schemas/population.js';
import { joinSidesOf } from './links.js';
import { isExcluded, type QueryModel, sourcesIn } from './model.js';
import { type Prober, type Reach, total } from './prober.js';
import { hasHiddenRoute, keyColumnsOf, type Route, stepsOf } from './routes.js';
import { showCondition } from './shown.js';

// Decides whether the data gives a query real work for the heaviest users.

/** What the config and the manifest say about a table. */
export interface TableRole {
  isEventTable: boolean;
  /** The config gives its rows a time, so they are a history even if each user has one. */
  isDated: boolean;
  /** `gen` filled it. */
  isGenerated: boolean;
  /** It was made to be like a profile, so its tail is production's. */
  followsProfile: boolean;
  /** The column that says whose a row is, where a user can have many. */
  owner?: string;
}

export interface ExerciseInput {
  model: QueryModel;
  routes: Route[];
  /** The most rows that any user has on a route, where all users were counted. */
  largest: Map<Route, number>;
  /** The heaviest first. */
  heavyUsers: User[];
  medianUser: User;
  roleOf(table: string): TableRole;
}

type Findings = Omit<Exercise, 'isGenerated'>;

/** Counting a long history costs as much as the query, so only this many are counted. */
const USERS_OF_HISTORY = 5;
/** A heavy tail: the heaviest user has at least so many rows, and so many times the median user's. */
const TAIL = { rows: 100, overMedian: 5 };
/** The sizes of the tables that `gen` does not take for events are guesses, and can reach a few hundred rows. */
const TAIL_ROWS_OF_GUESS = 500;

const tableOf = ({ route }: Reach): string => route.source.table.name;
const shareOf = ({ rows, passing }: Reach): number => total(passing) / (total(rows) || 1);
const best = (reaches: Reach[], score: (reach: Reach) => number): Reach =>
  reaches.reduce((a, b) => (score(b) > score(a) ? b : a));

export function unmeasured(problem: ExerciseFinding): Findings {
  return { isLookup: false, rows: 0, share: 0, heaviest: { rows: 0, passing: 0 }, problems: [problem], doubts: [] };
}

export function hasTail(heaviest: number, median: number, role: TableRole): boolean {
  if (role.followsProfile) return heaviest > 0;
  const least = role.isGenerated && !role.isEventTable ? TAIL_ROWS_OF_GUESS : TAIL.rows;
  return heaviest >= Math.max(least, TAIL.overMedian * median);
}

/** Precomputed features often lie in a materialized view, or in a table that declares no key. */
function isLookup(reach: Reach, { roleOf }: ExerciseInput): boolean {
  if (reach.route.unique) return true;
  const { isEventTable, isDated } = roleOf(tableOf(reach));
  const { rows } = reach;
  return !isEventTable && !isDated && Math.max(...rows) === 1 && 2 * total(rows) >= rows.length;
}

/** Of the largest table, the use that keeps the most rows. A query may read it again for a short window. */
function historyAmong(reaches: Reach[]): Reach {
  // The last of equals is the deepest, which is the contents and not the container.
  const largest = best(reaches.toReversed(), ({ rows }) => total(rows));
  const uses = reaches.filter(
    (reach) => tableOf(reach) === tableOf(largest) && 2 * total(reach.rows) >= total(largest.rows),
  );
  return best(uses, shareOf);
}

/** Why a source gives the heavy users few rows or none. */
async function causeOf(reach: Reach, all: Reach[], users: User[], prober: Prober): Promise<ExerciseFinding> {
  const { route, rows, passing } = reach;
  if (total(rows) === 0) {
    const isEmpty = (step: Route): boolean => all.some((other) => other.route === step && total(other.rows) === 0);
    const { source, tests } = stepsOf(route).find(isEmpty) ?? route;
    return { code: 'no-match', table: source.table.name, condition: showCondition(tests) };
  }
  const term = (await prober.strictest(reach, users))?.term;
  const condition = term && showCondition([term]);
  const joined = term && joinSidesOf(term) && sourcesIn(term).find((source) => source !== route.source);
  if (condition && joined && total(passing) === 0) return { code: 'no-match', table: joined.table.name, condition };
  return {
    code: 'filtered',
    table: tableOf(reach),
    users: users.length,
    rows: total(rows),
    passing: total(passing),
    condition,
  };
}

/** The sources beside the main one that give the heavy users nothing. It is a problem if they give nobody anything. */
async function emptySources(
  main: Reach,
  all: Reach[],
  users: User[],
  { largest }: ExerciseInput,
  prober: Prober,
): Promise<Pick<Findings, 'problems' | 'doubts'>> {
  const found: Pick<Findings, 'problems' | 'doubts'> = { problems: [], doubts: [] };
  for (const uses of groupBy(
    all.filter(({ route }) => !isExcluded(route.source)),
    tableOf,
  ).values()) {
    const empty = uses.find((reach) => reach !== main && total(reach.passing) === 0);
    if (!empty) continue;
    const isUsed =
      uses.some(({ passing }) => total(passing) > 0) ||
      (largest.get(empty.route) !== 0 && (await prober.matchesAnyone(empty.route)));
    // That a few users lack an optional row, such as a ban, is ordinary.
    if (!isUsed || !empty.route.unique)
      found[isUsed ? 'doubts' : 'problems'].push(await causeOf(empty, all, users, prober));
  }
  return found;
}

async function tailProblems(history: Reach, input: ExerciseInput, prober: Prober): Promise<ExerciseFinding[]> {
  const table = tableOf(history);
  const role = input.roleOf(table);
  const [median = 0] = await prober.rows(history.route, [input.medianUser]);
  const heaviest = Math.max(...history.rows);
  if (hasTail(heaviest, median, role)) return [];
  return [{ code: 'no-tail', table, heaviest, median, isEventTable: role.isEventTable }];
}

/** `orders.id = :user_id` finds a row for each user, but it is somebody else's. */
function foreignLookup(route: Route, { roleOf }: ExerciseInput): ExerciseFinding[] {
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

export async function findExercise(input: ExerciseInput, prober: Prober): Promise<Findings> {
  const { model, routes, heavyUsers } = input;
  const mayBeLong = routes.some((route) => !route.unique && (input.largest.get(route) ?? 2) > 1);
  const users = mayBeLong ? heavyUsers.slice(0, USERS_OF_HISTORY) : heavyUsers;
  const reaches: Reach[] = [];
  for (const route of routes) reaches.push(await prober.reach(route, users));

  const histories = reaches.filter((reach) => !isLookup(reach, input));
  if (histories.length === 0 && (routes.length === 0 || hasHiddenRoute(model, routes)))
    return unmeasured({ code: 'no-route' });
  const main = histories.length > 0 ? historyAmong(histories) : best(reaches, ({ passing }) => total(passing));
  const heaviest = { rows: main.rows[0] ?? 0, passing: main.passing[0] ?? 0 };
  const findings: Findings = {
    table: tableOf(main),
    isLookup: histories.length === 0,
    rows: histories.length > 0 ? total(main.rows) : users.length,
    share: histories.length > 0 ? shareOf(main) : main.passing.filter(Boolean).length / users.length,
    heaviest,
    problems: [],
    doubts: [],
  };
  if (total(main.rows) === 0) return { ...findings, problems: [await causeOf(main, reaches, users, prober)] };

  if (shareOf(main) < LOW_SHARE) findings.filtered = await causeOf(main, reaches, users, prober);
  else if (!findings.isLookup && heaviest.passing < LOW_SHARE * heaviest.rows) {
    const alone = { ...main, rows: [heaviest.rows], passing: [heaviest.passing] };
    findings.filtered = await causeOf(alone, reaches, users.slice(0, 1), prober);
  }
  if (total(main.passing) > 0) Object.assign(findings, await emptySources(main, reaches, users, input, prober));
  if (!findings.isLookup) findings.problems.push(...(await tailProblems(main, input, prober)));
  else findings.problems.push(...foreignLookup(main.route, input));
  const uncounted = prober.uncounted(main.route).map(({ term }) => term);
  // Where a count cannot say what a condition keeps, the query's own answers show whether the history reaches them.
  if (uncounted.length > 0 && !findings.isLookup && (await prober.answersAlike([...users, input.medianUser])))
    findings.problems.push({ code: 'same-answer', condition: showCondition(uncounted.slice(0, 1)) });
  else for (const term of uncounted) findings.doubts.push({ code: 'untested', condition: showCondition([term]) });
  return findings;
}
