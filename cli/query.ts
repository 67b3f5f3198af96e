import { badInput } from '../base/errors.js';
import { readText } from '../files/text.js';

export async function textOrFile(text: string): Promise<string> {
  return text.startsWith('@') ? readText(text.slice(1)) : text;
}

/** Reads each `--param name=value`. No error quotes one, since it may hold a secret. */
export function parseParams(given: string[] = []): Record<string, string> {
  return Object.fromEntries(
    given.map((text) => {
      const equals = text.indexOf('=');
      if (equals < 1) throw badInput('A --param has no name and equals sign.', 'Write it as --param status=paid.');
      return [text.slice(0, equals).trim(), text.slice(equals + 1)];
    }),
  );
}
