import { badInput, CliffgateError, joinProblems, type Problem } from '../base/errors.js';
import { itemsOf } from '../base/json.js';
import { problemsOf, validate } from '../base/problems.js';
import { configSchema } from '../schemas/config.js';

export function invalidConfig(problems: string[]): Error {
  return badInput(
    joinProblems(problems),
    `Correct ${new Set(problems).size > 1 ? 'them' : 'it'}. "cliffgate init" writes a JSON Schema that lists every key.`,
  );
}

/** Returns a problem for each check that `parse` refuses. */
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

/**
 * Returns the problems of a target whose variables have not been expanded. A value that contains a variable is not
 * reported, because it may be valid after expansion.
 */
export function problemsOfUnexpandedTarget(target: unknown): Problem[] {
  const valueAt = (keys: PropertyKey[]): unknown => keys.reduce((node, key) => Object(node)[key], { target });
  const issues = validate(configSchema, { target }).error?.issues ?? [];
  return problemsOf(issues).filter(
    ({ keys, isUnknownKey }) => isUnknownKey || !/\$\{/.test(JSON.stringify(valueAt(keys))),
  );
}
