import { groupBy } from '../../../base/arrays.js';
import type { AnswerField } from '../../../targets/answer.js';
import type { AnswerSample } from '../../metrics/answers.js';

// A response holds data about the user, and also data about itself, such as a request id or a time. This file tells
// the two apart, by the usual names of such fields and by whether a field changes when a request is repeated.

/** The responses that the sweep got for one request of the target. Users without events are left out. */
export interface SweepAnswers {
  first: AnswerSample[];
  repeats: AnswerSample[];
  /** The first responses of the light users. */
  light: AnswerSample[];
}

const FEW_USERS = 20;
const MAX_ODD_VALUES = 3;

const ID_NAME = /(^|_)(ids?|uuid|nonce|seq|sequence|trace|etag|token)$/;
const TIME_NAME = /(^|_)(time|timestamps?|ts|at|now|date|latency|took|elapsed|duration|uptime|ms|us|ns)$/;
const STATUS_NAME = /(^|_)(ok|success|status|statuses|code|version|accepted|received|queued|message|detail)$/;

/** Returns the keys of a path in snake case. */
function keysOf(path: string): string[] {
  return path
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .toLowerCase()
    .replaceAll('[]', '')
    .replaceAll('-', '_')
    .split('.');
}

function isNamed(pattern: RegExp, path: string): boolean {
  return pattern.test(keysOf(path).at(-1) ?? '');
}

export function isStatusField(path: string): boolean {
  return isNamed(STATUS_NAME, path) || /^errors?$/.test(keysOf(path)[0] ?? '');
}

export function namesTimeOrId(path: string): boolean {
  return isNamed(TIME_NAME, path) || (!path.includes('[]') && isNamed(ID_NAME, path));
}

/** The share of a field's values that are null. It is 1 for a field that is missing. */
export function nullShareOf({ fields }: AnswerSample, path: string): number {
  const field = fields.get(path);
  return !field || field.kind === 'null' ? 1 : field.nulls / (field.values || 1);
}

/** What the sweep shows about each field. */
export interface FieldRoles {
  /** The fields that may hold data about the user. */
  data: string[];
  /** The data fields that differ between users. */
  varying: string[];
  /** The varying fields that stay the same when a request is repeated. */
  personal: string[];
  /** The fields that a user can have in one response and lack in the next, such as details of a cache miss. */
  vanishing: string[];
}

function changesOnRepeat({ first, repeats }: SweepAnswers): Set<string> {
  const firstByUser = groupBy(first, ({ userId }) => userId);
  const changing = new Set<string>();
  for (const repeat of repeats) {
    for (const [path, { hash }] of firstByUser.get(repeat.userId)?.[0]?.fields ?? [])
      if (repeat.fields.get(path)?.hash !== hash) changing.add(path);
  }
  return changing;
}

function vanishingOnRepeat({ first, repeats }: SweepAnswers): string[] {
  const firstByUser = groupBy(first, ({ userId }) => userId);
  const lost = repeats.flatMap((repeat) => {
    const [own] = firstByUser.get(repeat.userId) ?? [];
    return own
      ? [...own.fields.keys()].filter((path) => nullShareOf(own, path) < 1 && nullShareOf(repeat, path) === 1)
      : [];
  });
  // A field that vanishes only now and then is not by design.
  return [...groupBy(lost, String)].filter(([, times]) => 2 * times.length > repeats.length).map(([path]) => path);
}

/** A constant can equal the id of a user, and then looks different for that user. So a few odd values do not count. */
function differsBetweenUsers(values: AnswerField[], users: number): boolean {
  const counts = [...groupBy(values, ({ hash }) => hash).values()].map(({ length }) => length);
  const commonest = Math.max(users - values.length, ...counts);
  return users - commonest > (users < FEW_USERS ? 0 : MAX_ODD_VALUES);
}

export function fieldRolesOf(answers: SweepAnswers): FieldRoles {
  const { first } = answers;
  const changing = changesOnRepeat(answers);
  const roles: FieldRoles = { data: [], varying: [], personal: [], vanishing: vanishingOnRepeat(answers) };
  const occurrences = first.flatMap(({ fields }) => [...fields]);
  for (const [path, entries] of groupBy(occurrences, ([name]) => name)) {
    const values = entries.map(([, field]) => field);
    const isList = path.includes('[]');
    const isEcho = values.every(({ kind }) => kind === 'id');
    const varies = differsBetweenUsers(values, first.length);
    // A model that samples gives numbers, lists or sentences. One word that changes is an id or the name of a server.
    const isSampled = isList || values.some(({ kind }) => kind === 'number' || kind === 'text');
    const isAboutResponse = changing.has(path)
      ? !isSampled || namesTimeOrId(path)
      : isClock(path, values[0]?.kind, isList) || (!varies && !isList && isNamed(ID_NAME, path));
    if (isEcho || isAboutResponse) continue;
    roles.data.push(path);
    if (varies) roles.varying.push(path);
    if (varies && !changing.has(path)) roles.personal.push(path);
  }
  return roles;
}

/** A clock in whole seconds is the same in a quick repeat, so only its name can tell it from a feature. */
function isClock(path: string, kind: string | undefined, isList: boolean): boolean {
  const isTopLevel = !path.includes('.') || /^meta/i.test(path) || isList;
  return (
    kind !== 'null' &&
    isTopLevel &&
    /^((event|server|request|generated|served|computed)_)?(time|timestamps?|ts|at|now|date)$/.test(
      keysOf(path).at(-1) ?? '',
    )
  );
}
