import { badInput, CliffgateError } from '../base/errors.js';
import type { TargetSpec } from '../schemas/target.js';
import type { Side, Sides } from '../stress/experiments/paired/order.js';
import { addressText } from '../stress/service/readiness.js';
import { Service } from '../stress/service/service.js';
import type { RunSettings } from './options.js';

/** A side has no entry if the run neither starts its service nor waits for it. */
export type Services = Partial<Sides<Service>>;

function sharesPort({ candidate, current }: Services): boolean {
  const portsOf = (service?: Service): string[] =>
    (service?.readiness.addresses ?? []).map((address) =>
      addressText(address).replace(/^(127\.0\.0\.1|\[::1\])/, 'localhost'),
    );
  return portsOf(candidate).some((port) => portsOf(current).includes(port));
}

/** Throws for a wrong setting. It starts nothing. */
export function planServices({ target, against, againstLabel, db, createLog }: RunSettings): Services {
  const serviceOf = (spec: TargetSpec, side: Side, name: string): Service | undefined =>
    Service.of(spec, { name, db, createLog: createLog && (() => createLog(side)) });
  const candidate = serviceOf(target, 'candidate', against ? 'The candidate' : 'The service');
  const current =
    against && serviceOf(against, 'current', againstLabel ? `The service of ${againstLabel}` : 'The current version');
  if (!candidate?.isStartedByRun || !current?.isStartedByRun || !sharesPort({ candidate, current }))
    return { candidate, current };
  // One service may serve both versions, under different paths.
  if (target.start === against?.start && target.cwd === against?.cwd) return { candidate };
  throw badInput(
    'Both targets start a service on the same port, but they must run at the same time.',
    'Give each its own port, in its url, its ready and its start command.',
  );
}

/** Starts the services or waits for them, does the work, and stops what it started. */
export async function withServices<T>(
  services: Services,
  signal: AbortSignal | undefined,
  work: () => Promise<T>,
): Promise<T> {
  const all = Object.values(services).flatMap((service) => service ?? []);
  for (const service of all) await service.requireFreePort();
  try {
    // They start one after the other, because both may migrate the same database.
    for (const service of all) await service.start(signal);
    return await work().catch(async (error: unknown) => {
      if (!(error instanceof CliffgateError) || error.kind !== 'unavailable') throw error;
      for (const service of all) {
        const exited = await service.exitError('before the load began');
        if (exited) throw exited;
      }
      throw error;
    });
  } finally {
    await Promise.all(all.map((service) => service.stop()));
  }
}
