import { badInput, CliffgateError, listing, type Problem } from '../base/errors.js';
import { itemsOf } from '../base/json.js';
import { problemsOf, validate } from '../base/problems.js';
import { configSchema } from '../schemas/config.js';

export function refusal(problems: string[]): Error {
  return badInput(
    listing(problems),
    `Correct ${new Set(problems).size > 1 ? 'them' : 'it'}. "cliffgate init" writes a JSON Schema that lists every key.`,
  );
}

export function problemsOfChecks(checks: unknown, parse?: (text: string) => unknown): Problem[] {
  return itemsOf(checks).flatMap((check, index) => {
    try {
      if (typeof check === 'string') parse?.(check);
      return [];
    } catch (error) {
      if (!(error instanceof CliffgateError)) throw error;
      return { keys: ['checks', index], text: `${error.message} ${error.hint.replace(/\.$/, '')}` };
    }
  });
}

/** Of a target whose variables are not filled in. A value that holds one may yet be right. */
export function problemsOfUnfilled(target: unknown): Problem[] {
  const valueAt = (keys: PropertyKey[]): unknown => keys.reduce((node, key) => Object(node)[key], { target });
  const issues = validate(configSchema, { target }).error?.issues ?? [];
  return problemsOf(issues).filter(
    ({ keys, text }) => /has no key/.test(text) || !/\$\{/.test(JSON.stringify(valueAt(keys))),
  );
}
