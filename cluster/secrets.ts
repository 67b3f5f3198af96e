import { badInput, type CliffgateError } from '../base/errors.js';
import { isObject } from '../base/json.js';
import { escapeVariables, type UnexpandedTexts, withoutVariables } from '../files/variables.js';
import { containsCredential, isSecretName, Secrets } from '../targets/secrets.js';

// Nothing that looks like a secret may enter the queue. A secret is sent as the name of an environment variable, and
// each worker fills in its own value.

const ALWAYS_SECRET =
  /(^|\.)(auth\.(bearer|apiKey|basic\.password|oauth2\.clientSecret))$|^(passphrase|key|secrets\.\d+)$/;
/** Under these settings the user chooses the keys, so a key's name shows whether its value is a secret. */
const NAMED_BY_USER = /(^|\.)(headers|body|inputs|context|params)\./;

export function literalSecretError(
  where: string,
  cure = `Write it as '\${NAME}', in single quotes on a command line`,
): CliffgateError {
  return badInput(
    `${where} holds a password or token, which would be stored in the queue.`,
    `${cure}, and set that environment variable here and on each worker.`,
  );
}

function isLiteralSecret(text: string, keys: string[]): boolean {
  const path = keys.join('.');
  const literal = withoutVariables(text).replace(/\{\{.*?\}\}/g, '');
  const hasSecretName = ALWAYS_SECRET.test(path) || (NAMED_BY_USER.test(path) && isSecretName(keys.at(-1) ?? ''));
  // The text around a variable or placeholder may be a scheme such as "Bearer", a cookie's name or a short prefix. None
  // of these is a secret.
  const hasLiteralValue = literal === text ? text !== '' : /[\w+/]{8}/.test(literal.replace(/^\w+ |[\w-]+=/g, ''));
  return (hasSecretName && hasLiteralValue) || containsCredential(literal) || Secrets.of([]).scrub(literal) !== literal;
}

/**
 * Returns the settings as the user wrote them, with each `${NAME}` back in place of its value. Throws if a secret is
 * written out literally.
 */
export function withVariableNames<T>(
  settings: T,
  unexpandedTexts: UnexpandedTexts,
  root: string,
  keys: string[] = [],
): T {
  const within = (part: unknown, key: string | number): unknown =>
    withVariableNames(part, unexpandedTexts, root, [...keys, `${key}`]);
  if (Array.isArray(settings)) return settings.map(within) as T;
  if (isObject(settings))
    return Object.fromEntries(Object.entries(settings).map(([key, part]) => [key, within(part, key)])) as T;
  if (typeof settings !== 'string') return settings;
  const text = unexpandedTexts.get(settings) ?? escapeVariables(settings);
  if (isLiteralSecret(text, keys)) throw literalSecretError([root, ...keys].join('.'));
  return text as T;
}
