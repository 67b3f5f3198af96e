import { badInput } from '../../../base/errors.js';
import { fieldsOf, itemsOf } from '../../../base/json.js';
import { readJson, statusFailure } from '../requests/judge.js';
import { setupError } from '../transport/errors.js';
import type { HttpResponse } from '../transport/exchange.js';

const MAX_LISTED = 10;

/** Returns the name of the only model in a server's list of models, or throws. `label` names the request in errors. */
export function onlyModelIn(response: HttpResponse, label: string): string {
  const failure = statusFailure(response)?.error;
  const hasNoList = failure === 'http 404' || failure === 'http 405';
  const problem = failure !== undefined && !hasNoList && setupError(failure, label);
  if (problem) throw problem;
  const reply = failure === undefined ? readJson(response) : { error: failure };
  if ('error' in reply)
    throw badInput(`The model could not be looked up: ${label} gave ${reply.error}.`, 'Give --model.');
  const names = itemsOf(fieldsOf(reply.json).data).flatMap((model) => {
    const { id } = fieldsOf(model);
    return typeof id === 'string' ? [id] : [];
  });
  const [only, ...more] = names;
  if (only === undefined) throw badInput(`${label} lists no model.`, 'Give --model.');
  if (more.length === 0) return only;
  const some = names.slice(0, MAX_LISTED).map((name) => JSON.stringify(name.slice(0, 100)));
  throw badInput(
    `The server has ${names.length} models.`,
    `Give --model one of ${some.join(', ')}${names.length > MAX_LISTED ? ' or the others' : ''}.`,
  );
}
