import { badInput } from '../../../base/errors.js';
import { fieldsOf, isObject, itemsOf, type JsonObject } from '../../../base/json.js';
import { hasPlaceholder } from '../requests/template.js';
import { columnsOf, malformed, type Protocol } from './protocol.js';

function variablesIn({ query }: JsonObject): string[] {
  return [...String(query).matchAll(/\$(\w+)\s*:/g)].map(([, name]) => `${name}`);
}

/**
 * The configured body is the text of the query, or a map with a `query` field. The inputs become the variables of the
 * query. With several entities, each variable is a list.
 */
export const graphql: Protocol = {
  settings: [],
  entityPaths: ['variables'],
  takesLists: true,
  route: () => '/graphql',
  bodyOfText: (query) => ({ query }),

  check({ inputs, candidates }, given) {
    if (typeof given.query !== 'string' || given.query.trim() === '')
      throw badInput('GraphQL needs a query.', 'Give its text as --body, or --body @file.');
    if (hasPlaceholder(given.query))
      throw badInput(
        'A placeholder in a GraphQL query could change the query.',
        'Use a $variable, and give it in inputs.',
      );
    const unused = Object.keys({ ...inputs, ...candidates }).find((name) => !variablesIn(given).includes(name));
    if (unused !== undefined)
      throw badInput(`The query declares no $${unused}.`, 'Declare it, or take it out of inputs.');
  },

  defaultInputs(given, { candidates = {} }) {
    const [only, ...more] = variablesIn(given).filter((name) => !Object.hasOwn(candidates, name));
    if (more.length > 0) throw badInput('The query has several variables.', 'Give their values in target.inputs.');
    return only === undefined ? {} : { [only]: '{{user.id}}' };
  },

  body: (entities) => ({ variables: entities.length > 1 ? columnsOf(entities) : entities[0]?.inputs }),

  read({ data, errors }, { settings: { entities = 1 } }) {
    const [field] = Object.values(fieldsOf(data));
    const found = isObject(data) ? (entities > 1 ? itemsOf(field).map(fieldsOf) : [data]) : [];
    const [first] = itemsOf(errors);
    if (first !== undefined) return { error: 'graphql errors', why: `${fieldsOf(first).message}`, entities: found };
    return isObject(data) ? { entities: found } : malformed('The response has no data.');
  },
};
