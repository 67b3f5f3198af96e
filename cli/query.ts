import { badInput } from '../base/errors.js';
import { readText } from '../files/text.js';

/** Returns the text itself, or the contents of the file that `@path` names. */
export async function textOrFile(text: string): Promise<string> {
  return text.startsWith('@') ? readText(text.slice(1)) : text;
}

/** Parses each `--param name=value`. Errors never quote a parameter, because it may hold a secret. */
export function parseParams(given: string[] = []): Record<string, string> {
  return Object.fromEntries(
    given.map((text) => {
      const equals = text.indexOf('=');
      if (equals < 1)
        throw badInput('A --param must have a name and an equals sign.', 'Write it as --param status=paid.');
      return [text.slice(0, equals).trim(), text.slice(equals + 1)];
    }),
  );
}
