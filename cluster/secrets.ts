import { badInput, type CliffgateError } from '../base/errors.js';
import { isObject } from '../base/json.js';
import { escapeVariables, type Spellings, withoutVariables } from '../files/variables.js';
import { holdsToken, isSecretName, Secrets } from '../targets/secrets.js';

// Nothing that looks like a secret may enter the queue. It travels as the name of a variable, which each worker fills in.

const ALWAYS_SECRET =
  /(^|\.)(auth\.(bearer|apiKey|basic\.password|oauth2\.clientSecret))$|^(passphrase|key|secrets\.\d+)$/;
/** Within these, the keys are the user's own. */
const NAMED_BY_USER = /(^|\.)(headers|body|inputs|context|params)\./;

export function literalSecret(
  where: string,
  cure = `Write it as '\${NAME}', in single quotes on a command line`,
): CliffgateError {
  return badInput(
    `${where} holds a password or token, which would rest in the queue.`,
    `${cure}, and set that environment variable here and on each worker.`,
  );
}

function isLiteralSecret(text: string, keys: string[]): boolean {
  const path = keys.join('.');
  const literal = withoutVariables(text).replace(/\{\{.*?\}\}/g, '');
  const isNamed = ALWAYS_SECRET.test(path) || (NAMED_BY_USER.test(path) && isSecretName(keys.at(-1) ?? ''));
  // Beside a variable or a placeholder there may be a scheme, a cookie's name or a short prefix.
  const isWritten = literal === text ? text !== '' : /[\w+/]{8}/.test(literal.replace(/^\w+ |[\w-]+=/g, ''));
  return (isNamed && isWritten) || holdsToken(literal) || Secrets.of([]).scrub(literal) !== literal;
}

/** Settings as they were written, with each `${NAME}` back in place of its value. */
export function spelledOut<T>(settings: T, spellings: Spellings, root: string, keys: string[] = []): T {
  const within = (part: unknown, key: string | number): unknown =>
    spelledOut(part, spellings, root, [...keys, `${key}`]);
  if (Array.isArray(settings)) return settings.map(within) as T;
  if (isObject(settings))
    return Object.fromEntries(Object.entries(settings).map(([key, part]) => [key, within(part, key)])) as T;
  if (typeof settings !== 'string') return settings;
  const text = spellings.get(settings) ?? escapeVariables(settings);
  if (isLiteralSecret(text, keys)) throw literalSecret([root, ...keys].join('.'));
  return text as T;
}
