import type { User } from '../../schemas/population.js';
import { monitored } from '../load/monitored.js';
import type { PhaseRun, Session } from '../load/session.js';
import { Recorder } from '../metrics/recorder.js';
import type { Sample } from '../metrics/sample.js';
import type { Population } from '../population/population.js';

/** A request that is not counted says nothing about its user, so each user gets up to this many tries. */
const TRIES = 5;

export interface EdgeRun {
  phase: PhaseRun;
  failures: { user: User; error: string }[];
  users: number;
}

/** Sends one request for each of the population's edge users. */
export async function runEdge(session: Session, population: Population): Promise<EdgeRun> {
  const recorder = new Recorder();
  const users = population.edgeUsers();
  const failures: EdgeRun['failures'] = [];
  const { value: durationMs, health } = await monitored(
    session,
    { name: 'edge', recorders: [recorder] },
    async (inFlight) => {
      for (const user of users) {
        let sample: Sample | undefined;
        for (let tries = 0; !sample && tries < TRIES && !session.signal?.aborted; tries++)
          sample = await inFlight.sendAndWait(user, recorder);
        if (sample?.error) failures.push({ user, error: sample.error });
      }
      return inFlight.elapsedMs();
    },
  );
  return {
    phase: { name: 'edge', load: { concurrency: 1 }, steady: false, isBrief: true, durationMs, recorder, health },
    failures,
    users: users.length,
  };
}
