import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import type { Problem } from './errors.js';

// Turns zod's validation issues into sentences for the user. They never quote a value, because it may be a secret.

const normalise = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, '');

/**
 * Finds the name that the user probably meant. It may differ from `given` in case, in separators, in the unit "ms" at
 * its end, or by about one typing mistake in three letters.
 */
export function nearestName(given: string, names: string[]): string | undefined {
  const typed = normalise(given);
  const editsTo = (name: string): number => {
    const known = normalise(name);
    return typed === `${known}ms` || known === `${typed}ms` ? 1 : distance(typed, known);
  };
  const [best] = names.toSorted((a, b) => editsTo(a) - editsTo(b));
  return best !== undefined && editsTo(best) <= Math.max(best.length > 2 ? 2 : 1, best.length / 3) ? best : undefined;
}

/** Returns a "did you mean" text to put after an unknown name, or the empty string if none of `names` is similar. */
export function suggestion(given: string, names: string[]): string {
  const meant = nearestName(given, names);
  return meant === undefined ? '' : ` (did you mean "${meant}"?)`;
}

/**
 * zod's issue for an unknown key does not say which keys are known. This error map puts them in the issue's message,
 * separated by commas.
 */
const listKnownKeys: z.core.$ZodErrorMap = ({ code, inst }) => {
  if (code !== 'unrecognized_keys') return undefined;
  const keys = inst instanceof z.ZodObject ? inst.keyof() : inst instanceof z.ZodRecord && inst.keyType;
  return keys instanceof z.ZodEnum ? keys.options.join() : '';
};

/** Validates a value. Use this instead of `safeParse`, so that `problemsOf` can suggest a key for an unknown one. */
export function validate<S extends z.ZodType>(schema: S, value: unknown): z.ZodSafeParseResult<z.output<S>> {
  return schema.safeParse(value, { error: listKnownKeys });
}

/** Picks the member of a union that the user probably meant, because the value has its type, and returns its issues. */
function issuesOfNearestMember({ errors }: z.core.$ZodIssueInvalidUnion): z.core.$ZodIssue[] | undefined {
  return errors.find((issues) =>
    issues.some(({ code, path }) => path.length > 0 || code === 'unrecognized_keys' || code === 'custom'),
  );
}

function nestedIssuesOf(issue: z.core.$ZodIssue): z.core.$ZodIssue[] | undefined {
  if (issue.code === 'invalid_key') return issue.issues;
  return issue.code === 'invalid_union' ? issuesOfNearestMember(issue) : undefined;
}

const TYPE_NAMES: Record<string, string> = { string: 'text', int: 'a whole number', array: 'a list' };

/**
 * Rewords one of zod's default messages so that it can follow "must be". A schema's own message is left unchanged.
 * The text has to be matched, because an issue has no field that says which of the two kinds its message is.
 */
function requirementOf(message: string): string {
  return message
    .replace(/^Invalid input: expected (object|record).*/, 'a map of keys, or {}')
    .replace(/^Invalid input: expected (\w+), received undefined/, 'given')
    .replace(
      /^Invalid input: expected (string|number|boolean|int|array).*/,
      (_, type: string) => TYPE_NAMES[type] ?? `a ${type}`,
    )
    .replace(/^(Invalid \w+|Too \w+): expected (\w+ to (be|have) )?/, '');
}

/** Describes the issues that `validate` found. `root` is what the sentences call the whole value. */
export function problemsOf(issues: z.core.$ZodIssue[], root = 'the config'): Problem[] {
  return issues.flatMap((issue): Problem[] => {
    const nested = nestedIssuesOf(issue)?.map((inner) => ({ ...inner, path: [...issue.path, ...inner.path] }));
    if (nested) return problemsOf(nested, root);
    const subject = issue.path.join('.') || root;
    if (issue.code === 'unrecognized_keys') {
      const knownKeys = issue.message.split(',');
      return issue.keys.map((key) => ({
        keys: [...issue.path, key],
        text: `${subject} has no key "${key}"${suggestion(key, knownKeys)}`,
        isUnknownKey: true,
      }));
    }
    return [{ keys: issue.path, text: `${subject} must be ${requirementOf(issue.message)}` }];
  });
}

/** Describes all the issues in one sentence. */
export function problemsText(issues: z.core.$ZodIssue[], root?: string): string {
  return problemsOf(issues, root)
    .map(({ text }) => text)
    .join('; ');
}
