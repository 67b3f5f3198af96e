import { z } from 'zod';
import { LABEL } from '../../schemas/label.js';
import { MAX_RATE } from '../../stress/load/pacers.js';
import { failureSchema, type LoadJob } from '../jobs.js';

export function topicsOf({ run, shard }: LoadJob): Record<'coordinator' | 'worker', string> {
  return { coordinator: `run.${run}.${shard}.coordinator`, worker: `run.${run}.${shard}.worker` };
}

const index = z.int().min(0);
const count = z.int().min(1);
const ms = z.number().min(0);
const numbering = z.strictObject({ counters: z.instanceof(Uint32Array), step: count });

const shardPlanSchema = z.strictObject({
  plan: z
    .strictObject({
      name: z.string(),
      durationMs: ms.optional(),
      requests: count.optional(),
      probing: z.boolean().optional(),
      keepsAnswers: z.boolean().optional(),
    })
    .refine(({ durationMs, requests }) => (durationMs ?? requests) !== undefined, { error: 'bounded' }),
  load: z.union([
    z.strictObject({ concurrency: count, gradualStartMs: ms.optional() }),
    z.strictObject({ rate: z.number().positive().max(MAX_RATE), pace: z.string().optional() }),
  ]),
  traffic: z.enum(['activity', 'uniform']).optional(),
  index,
  count,
  startAt: z.number(),
  countersMemory: z.undefined().optional(),
});

/** The coordinator first sends the job's payload. All its later messages are for the shard worker. */
export const toWorkerSchema = z.union([
  z.strictObject({ payload: z.string() }),
  z.strictObject({ open: z.strictObject({ index }), numbering }),
  z.strictObject({ run: shardPlanSchema, numbering }),
  z.enum(['clock', 'stop', 'finish']),
]);

/** A worker first sends its label. All its later messages come from the shard worker. */
export const fromWorkerSchema = z.union([
  z.strictObject({ hello: z.string().regex(LABEL) }),
  z.strictObject({ failure: failureSchema }),
  z.strictObject({ tick: z.looseObject({}) }),
  z.strictObject({ response: z.union([z.number(), z.looseObject({})]) }),
]);
