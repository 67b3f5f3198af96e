import { z } from 'zod';
import { activitySchema } from './activity.js';

export const PROFILE_FORMAT = 1;

const count = z.int().min(0).max(4e9);

/** The distribution of real activity over users. It contains no id and no value from any row. */
export const profileSchema = z.object({
  format: z.literal(PROFILE_FORMAT),
  activity: activitySchema.refine(({ users }) => Number.isInteger(users) && users > 0),
  /**
   * Pairs in ascending order. Each has a share of the users, counted from the lightest, and the largest event count
   * among those users. The last share is 1.
   */
  quantiles: z
    .array(z.tuple([z.number().min(0).max(1), count]))
    .refine(
      (pairs) =>
        pairs.at(-1)?.[0] === 1 &&
        pairs.every(
          ([share, events], index) => share > (pairs[index - 1]?.[0] ?? -1) && events >= (pairs[index - 1]?.[1] ?? 0),
        ),
    ),
  /** The number of rows of each table. It is empty if the profile was made from an event log. */
  rows: z.record(z.string(), z.int().min(0)),
});

export type Profile = z.infer<typeof profileSchema>;

/** Data matches a profile if each figure of its activity is within this share of the profile's figure. */
export const PROFILE_TOLERANCE = 0.1;
export const FIGURE_NAMES = {
  median: 'the median',
  p99: 'the p99',
  max: 'the maximum',
  topShare: "the top 1%'s share",
};

export const profileOption = z
  .custom<Profile>((value) => profileSchema.safeParse(value).success, { error: 'a profile' })
  .optional();
