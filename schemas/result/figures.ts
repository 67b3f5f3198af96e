import { z } from 'zod';

/** A figure is null if there were no samples, and a bound is null if it does not exist. */
export const figure = z.number().nullable();
export const intervalSchema = z.object({ observed: figure, low: figure, high: figure });
/** The mean milliseconds for each name in the target's Server-Timing header. A query has `pool` and `query`. */
export const serverTimingMs = z.record(z.string(), z.number()).optional();

export const bandRange = { minEvents: z.number(), maxEvents: z.number() };
