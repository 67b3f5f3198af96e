import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import type { Problem } from './errors.js';

// What zod finds wrong, in the user's words. No value is ever quoted, since it may be a secret.

const plain = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, '');

/** The name that was probably meant: one that differs by case, a unit at its end, or a slip in every third letter. */
export function nearestName(given: string, names: string[]): string | undefined {
  const slips = (name: string): number => {
    const [a, b] = [plain(given), plain(name)];
    return a === `${b}ms` || b === `${a}ms` ? 1 : distance(a, b);
  };
  const [best] = names.toSorted((a, b) => slips(a) - slips(b));
  return best !== undefined && slips(best) <= Math.max(best.length > 2 ? 2 : 1, best.length / 3) ? best : undefined;
}

/** To follow a name that is none of `names`. Empty if none is near it. */
export function suggestion(given: string, names: string[]): string {
  const meant = nearestName(given, names);
  return meant === undefined ? '' : ` (did you mean "${meant}"?)`;
}

/** zod's issue about an unknown key does not say which are known, so its message is made to list them. */
const listKnownKeys: z.core.$ZodErrorMap = ({ code, inst }) => {
  if (code !== 'unrecognized_keys') return undefined;
  const keys = inst instanceof z.ZodObject ? inst.keyof() : inst instanceof z.ZodRecord && inst.keyType;
  return keys instanceof z.ZodEnum ? keys.options.join() : '';
};

/** Parses so that `problemsOf` can suggest keys. */
export function validate<S extends z.ZodType>(schema: S, value: unknown): z.ZodSafeParseResult<z.output<S>> {
  return schema.safeParse(value, { error: listKnownKeys });
}

/** Of the forms that a value may take, the issues with the one that it is at least the type of. */
function nearestForm({ errors }: z.core.$ZodIssueInvalidUnion): z.core.$ZodIssue[] | undefined {
  return errors.find((issues) =>
    issues.some(({ code, path }) => path.length > 0 || code === 'unrecognized_keys' || code === 'custom'),
  );
}

export function problemsOf(issues: z.core.$ZodIssue[], root = 'the config'): Problem[] {
  return issues.flatMap((issue) => {
    const inner = issue.code === 'invalid_key' ? issue.issues : issue.code === 'invalid_union' && nearestForm(issue);
    if (inner)
      return problemsOf(
        inner.map((one) => ({ ...one, path: [...issue.path, ...one.path] })),
        root,
      );
    const subject = issue.path.join('.') || root;
    if (issue.code === 'unrecognized_keys') {
      return issue.keys.map((key) => {
        const text = `${subject} has no key "${key}"${suggestion(key, issue.message.split(','))}`;
        return { keys: [...issue.path, key], text };
      });
    }
    const wanted = issue.message
      .replace(/^Invalid input: expected (object|record).*/, 'a map of keys, or {}')
      .replace(/^Invalid input: expected (\w+), received undefined/, 'given')
      .replace(
        /^Invalid input: expected (string|number|boolean|int|array).*/,
        (_, kind) => ({ string: 'text', int: 'a whole number', array: 'a list' })[kind as string] ?? `a ${kind}`,
      )
      .replace(/^(Invalid \w+|Too \w+): expected (\w+ to (be|have) )?/, '');
    return [{ keys: issue.path, text: `${subject} must be ${wanted}` }];
  });
}

/** All of them in one sentence. */
export function problemsText(issues: z.core.$ZodIssue[], root?: string): string {
  return problemsOf(issues, root)
    .map(({ text }) => text)
    .join('; ');
}
