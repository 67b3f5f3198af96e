import type { NoAnswerCause } from '../../../schemas/advice.js';
import type { AnswerSample } from '../../metrics/answers.js';
import { fieldRolesOf, hasErrorField, isStatusField, type SweepAnswers } from './fields.js';

/** With fewer users than this, equal answers may be chance. */
const MIN_USERS = 5;

function causeFromFields(answers: SweepAnswers, example: AnswerSample): NoAnswerCause | undefined {
  const { data, varying } = fieldRolesOf(answers);
  if (varying.length > 0) return undefined;
  const paths = data.filter((path) => !isStatusField(path));
  const kinds = paths.map((path) => example.fields.get(path)?.kind);
  const count = (kind: string): number => kinds.filter((one) => one === kind).length;
  if (count('null') > count('number')) return 'all-null';
  // A constant response that has neither numbers nor lists is an acknowledgement, such as {"ok":true}.
  return count('number') > 0 || paths.some((path) => path.includes('[]')) ? 'same-for-everyone' : undefined;
}

/** Returns the reason why no user with events got a real answer to one request, or undefined if some user did. */
export function noAnswerCause(answers: SweepAnswers): NoAnswerCause | undefined {
  const { first } = answers;
  const [example] = first;
  if (!example) return undefined;
  if (first.every(({ form }) => form === 'page')) return 'page';
  if (first.every(({ form }) => form === 'empty')) return 'empty';
  if (first.every(hasErrorField)) return 'error';
  return first.length < MIN_USERS ? undefined : causeFromFields(answers, example);
}

/** Whether the answers to a request depend on the user, or on chance as in a model that samples. */
export function hasVaryingAnswers(answers: SweepAnswers): boolean {
  return fieldRolesOf(answers).varying.length > 0;
}
