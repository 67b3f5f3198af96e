import { z } from 'zod';
import { figure } from './figures.js';

/** `cores` is the CPU time of all the service's processes divided by the wall time. It is null where it is not known. */
const usage = { memoryBytes: z.number(), cores: figure };

/** What the processes of a service used. Only a service that the run started has it. */
export const serviceSchema = z.object({
  /** The time from the start of the command until the service was ready. */
  startupMs: z.number(),
  /** Whether one of these processes listened on the service's port. If not, they may be only a client, such as docker. */
  isListener: z.boolean(),
  peakMemoryBytes: figure,
  /** It is set if the service ended by itself during the run. `output` is the end of its output, without known secrets. */
  exit: z.object({ exitCode: z.number(), output: z.array(z.string()) }).optional(),
  /** The memory at the end of each phase of load, and the CPU while the phase sent its load. */
  phases: z.array(
    z.object({
      name: z.string(),
      /** When the phase started and ended, from the start of the run. */
      fromMs: z.number(),
      toMs: z.number(),
      ...usage,
      /** What the service ran out of: the one core that a `thread` can use, or the cores of the `machine`. */
      outOfCpu: z.enum(['thread', 'machine']).optional(),
    }),
  ),
  /** Each time is measured from the start of the run. */
  timeline: z.array(z.object({ atMs: z.number(), ...usage })),
});

/** How fast the machine was, from a few short measurements between the phases of the run. */
export const machineSchema = z.object({
  cores: z.number(),
  /** The cores that other programs left free. */
  freeCores: z.number(),
  /** How often one thread finished a fixed piece of work in a second. */
  speed: z.number(),
});
