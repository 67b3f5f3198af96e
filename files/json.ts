import type { z } from 'zod';
import { badInput, refuseNewerFormat } from '../base/errors.js';
import { MAX_HELD_CHARACTERS, requireWithin } from '../base/limits.js';
import { PROFILE_FORMAT, type Profile, profileSchema } from '../schemas/profile.js';
import { RESULT_FORMAT, type Result, resultSchema } from '../schemas/result.js';
import { readText } from './text.js';

/** Reads a file that cliffgate wrote. */
async function readStored<T>(
  path: string,
  what: string,
  schema: z.ZodType<T>,
  format: number,
  hint: string,
): Promise<T> {
  const text = await readText(path, MAX_HELD_CHARACTERS);
  let stored: unknown;
  try {
    stored = JSON.parse(text);
  } catch {
    // The parser's own message quotes the file, and a wrong file may have a secret in it.
    throw badInput(`${path} is not valid JSON.`, hint);
  }
  refuseNewerFormat(path, requireWithin(path, stored), format);
  const parsed = schema.safeParse(stored);
  if (parsed.success) return parsed.data;
  const place = parsed.error.issues[0]?.path.join('.') || 'its top level';
  throw badInput(`${path} is not a cliffgate ${what}: ${place} is missing or wrong.`, hint);
}

/** Returns the result as it was stored. `readResult` in acceptance/upgrade.ts also upgrades an old one. */
export function readStoredResult(path: string): Promise<Result> {
  return readStored(path, 'result', resultSchema, RESULT_FORMAT, 'Give the result.json of an earlier run.');
}

export function readProfile(path: string): Promise<Profile> {
  return readStored(path, 'profile', profileSchema, PROFILE_FORMAT, 'Give a file that "cliffgate profile" wrote.');
}
