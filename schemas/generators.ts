import { z } from 'zod';
import { DAY_MS, parseDurationMs, parseNumber, parseShare } from '../base/quantities.js';

/** A schema for a quantity that is given as text for `parse`, or as a plain number if `takesNumber` is true. */
function quantity(parse: (text: string) => number | undefined, number: z.ZodNumber, error: string, takesNumber = true) {
  return (takesNumber ? z.union([z.number(), z.string()], { error }) : z.string({ error })).transform(
    (value, context) => {
      const parsed = number.safeParse(typeof value === 'string' ? parse(value) : value);
      if (!parsed.success) context.addIssue({ code: 'custom', message: error });
      return parsed.data ?? z.NEVER;
    },
  );
}

export const shareSchema = quantity(parseShare, z.number().min(0).max(1), 'a share such as 10%');
/** Parses a duration into milliseconds. The text needs a unit, so a bare number is refused. */
export const durationSchema = quantity(
  parseDurationMs,
  z.number().min(1).max(DAY_MS),
  'a length of time such as 10s',
  false,
);
export const countSchema = quantity(parseNumber, z.int().min(0).max(4e9), 'a whole number such as 5000 or 100k');

export const literalSchema = z.union([z.string(), z.number(), z.boolean(), z.null()], {
  error: ({ input }) => `${input === undefined ? 'given, as ' : ''}text, a number, true, false or null`,
});
export type Literal = z.infer<typeof literalSchema>;

const dateOrTime = z.union([z.iso.date(), z.iso.datetime({ offset: true })], { error: 'a date such as 2026-03-01' });
const isOrdered = (range: { min: number; max: number }): boolean => range.min <= range.max;
const UNORDERED_RANGE = { error: 'a range whose min is not above its max' };

const plainKinds = {
  value: literalSchema.describe('The same value in every row.'),
  sequence: z
    .strictObject({ prefix: z.string().optional(), digits: z.int().min(1).max(100).optional() })
    .describe(
      'Numbers the rows 1, 2, 3 and so on. As text, the number follows `prefix` and is padded to `digits` digits.',
    ),
  choice: z
    .union(
      [
        z.array(literalSchema).min(1),
        z.record(z.string(), z.number().positive()).refine((weights) => Object.keys(weights).length > 0),
      ],
      { error: 'a list such as [a, b], or weights such as { a: 3, b: 1 }' },
    )
    .describe('Picks one value from a list, or from a map of values to their weights.'),
  faker: z.string().describe('A Faker method such as location.city.'),
  pattern: z.string().describe('Text that matches a regular expression.'),
  uniform: z.strictObject({ min: z.number(), max: z.number() }).refine(isOrdered, UNORDERED_RANGE),
  normal: z.strictObject({ mean: z.number(), sd: z.number().nonnegative() }),
  logNormal: z.strictObject({ mu: z.number(), sigma: z.number().nonnegative() }),
  exponential: z.strictObject({ mean: z.number().positive() }),
  zipf: z
    .strictObject({ max: z.int().positive(), exponent: z.number().min(0).max(10).optional() })
    .describe('A rank from 1 to `max`. The exponent is 1 by default.'),
  recent: z
    .strictObject({ days: z.number().positive().max(36_500) })
    .describe('A time in the last `days` days before the end of the dataset.'),
  between: z
    .strictObject({ from: dateOrTime, to: dateOrTime })
    .refine(({ from, to }) => Date.parse(from) <= Date.parse(to), { error: 'a period whose from is not after its to' }),
  uuid: z.literal(true),
  bytes: z.int().min(0).max(1_000_000).describe('This number of random bytes.'),
  embedding: z.int().min(1).max(16_000).describe('A unit vector with this number of dimensions.'),
};

const modifiers = {
  args: z.array(z.json()).describe("The Faker method's arguments."),
  locales: z.array(z.string()).min(1).describe('A list of Faker locales. One of them is picked for each value.'),
  decimals: z.int().min(0).max(15),
  nulls: shareSchema.describe('The share of rows that are null.'),
};

const plainGenerator = z.strictObject({ ...plainKinds, ...modifiers }).partial();

/** Says how to generate the values of a column, or a part of a JSON value. It names at most one kind of generator. */
export interface GeneratorSpec extends z.output<typeof plainGenerator> {
  array?: { of: GeneratorSpec; min?: number; max?: number };
  object?: Record<string, GeneratorSpec>;
}

export const GENERATOR_KINDS = [...Object.keys(plainKinds), 'array', 'object'];

/** Returns the keys of `spec` that are among `kinds` and have a value. */
export function kindsIn(spec: object, kinds = GENERATOR_KINDS): string[] {
  return Object.entries(spec).flatMap(([key, value]) => (value !== undefined && kinds.includes(key) ? [key] : []));
}

const nested: z.ZodType<GeneratorSpec> = z.lazy(() =>
  generatorSchema.refine((spec) => kindsIn(spec).length === 1, {
    error: 'exactly one generator, such as { faker: word.noun }',
  }),
);

export const generatorSchema = plainGenerator.extend({
  array: z
    .strictObject({
      of: nested,
      min: z.int().min(0).max(10_000).optional(),
      max: z.int().min(0).max(10_000).optional(),
    })
    .refine(({ min = 0, max = min }) => isOrdered({ min, max }), UNORDERED_RANGE)
    .optional(),
  object: z.record(z.string(), nested).describe('A JSON object with a generator for each key.').optional(),
});
