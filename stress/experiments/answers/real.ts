import type { NoAnswerCause } from '../../../schemas/advice.js';
import type { AnswerSample } from '../../metrics/answers.js';
import { fieldRolesOf, isStatusField, nullShareOf, type SweepAnswers } from './fields.js';

/** With fewer users than this, equal answers may be chance. */
const MIN_USERS = 5;
/** If more than this share of the users get only nulls, the few others do not make the test real. */
const MAX_NULL_SHARE = 0.75;

const isList = (path: string): boolean => path.includes('[]');

/** If the response has an object named `features`, only its fields are the answer. */
function payloadOf(paths: string[]): string[] {
  const features = paths.filter((path) => /^features\b/.test(path));
  return features.length > 0 ? features : paths.filter((path) => !isStatusField(path));
}

function causeFromFields(answers: SweepAnswers, example: AnswerSample): NoAnswerCause | undefined {
  const { first } = answers;
  const roles = fieldRolesOf(answers);
  const payload = payloadOf(roles.data);
  const personal = payload.filter((path) => roles.personal.includes(path));
  if (personal.length > 0) {
    const withNulls = first.filter((sample) => personal.every((path) => nullShareOf(sample, path) === 1));
    // Half of the heavier users are enough, because a service may know nothing about users with few events.
    const heavierHalf = first.toSorted((a, b) => a.events - b.events).slice(first.length / 2);
    const isMostlyNull =
      withNulls.length > MAX_NULL_SHARE * first.length &&
      2 * heavierHalf.filter((sample) => withNulls.includes(sample)).length > heavierHalf.length;
    return isMostlyNull ? 'all-null' : undefined;
  }
  if (first.every(({ hasError }) => hasError)) return 'error';

  // What still varies does so by chance. It is a sampled answer, or something like a worker's number beside the answer.
  const sampled = payload.filter((path) => roles.varying.includes(path));
  if (sampled.some((path) => isList(path) || example.fields.get(path)?.kind === 'text')) return undefined;
  const constant = payload.filter((path) => !sampled.includes(path));
  const count = (kind: string): number => constant.filter((path) => example.fields.get(path)?.kind === kind).length;
  if (count('null') > Math.max(count('number'), sampled.length)) return 'all-null';
  // A constant response without numbers, lists or a sentence as its whole body is an acknowledgement, such as {"ok":true}.
  const isSentence = example.fields.get('$')?.kind === 'text';
  const values = count('number') + constant.filter(isList).length + Number(isSentence);
  return values > sampled.length ? 'same-for-everyone' : undefined;
}

/** Returns the reason why the users with events got no real answer to one request, or undefined if they did. */
export function noAnswerCause(answers: SweepAnswers): NoAnswerCause | undefined {
  const { first } = answers;
  const [example] = first;
  if (!example) return undefined;
  if (first.every(({ form }) => form === 'page')) return 'page';
  if (first.every(({ form }) => form === 'empty')) return 'empty';
  return first.length < MIN_USERS ? undefined : causeFromFields(answers, example);
}

/** Whether the answers to a request depend on the user, or on chance as in a model that samples. */
export function hasVaryingAnswers(answers: SweepAnswers): boolean {
  return fieldRolesOf(answers).varying.length > 0;
}

/** Whether the responses repeat the user's id, and so claim to be about that user. */
export function namesItsUser({ first }: SweepAnswers): boolean {
  return first.every(({ fields }) => [...fields.values()].some(({ kind }) => kind === 'id'));
}
