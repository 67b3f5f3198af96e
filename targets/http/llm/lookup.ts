import { badInput } from '../../../base/errors.js';
import { fieldsOf, itemsOf } from '../../../base/json.js';
import { readJson, statusFailure } from '../requests/judge.js';
import { setupError } from '../transport/errors.js';
import type { Answer } from '../transport/exchange.js';

const LISTED = 10;

/** The one model in a server's list. `label` names the request for it. */
export function onlyModelIn(answer: Answer, label: string): string {
  const failure = statusFailure(answer)?.error;
  const problem = failure !== undefined && !/^http 40[45]$/.test(failure) && setupError(failure, label);
  if (problem) throw problem;
  const reply = failure === undefined ? readJson(answer) : { error: failure };
  if ('error' in reply)
    throw badInput(`The model could not be looked up: ${label} gave ${reply.error}.`, 'Give --model.');
  const names = itemsOf(fieldsOf(reply.json).data).flatMap((model) => {
    const { id } = fieldsOf(model);
    return typeof id === 'string' ? [id] : [];
  });
  const [only, ...more] = names;
  if (only === undefined) throw badInput(`${label} lists no model.`, 'Give --model.');
  if (more.length === 0) return only;
  const some = names.slice(0, LISTED).map((name) => JSON.stringify(name.slice(0, 100)));
  throw badInput(
    `The server has ${names.length} models.`,
    `Give --model one of ${some.join(', ')}${names.length > LISTED ? ' or the others' : ''}.`,
  );
}
