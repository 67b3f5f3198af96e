import type { User } from '../../schemas/population.js';
import { ask, monitored, type PhaseRun, type Session } from '../load/session.js';
import { Recorder, type Sample } from '../metrics/recorder.js';
import type { Population } from '../population/population.js';

/** A request that is not counted says nothing of its user. */
const TRIES = 5;

export interface EdgeRun {
  phase: PhaseRun;
  failures: { user: User; error: string }[];
  users: number;
}

/** Asks once for each of the population's edge users. */
export async function runEdge(session: Session, population: Population): Promise<EdgeRun> {
  const recorder = new Recorder();
  const users = population.edgeUsers();
  const failures: EdgeRun['failures'] = [];
  const { value: durationMs, health } = await monitored(
    session,
    { name: 'edge', recorders: [recorder] },
    async (flight) => {
      for (const user of users) {
        let sample: Sample | undefined;
        for (let tries = 0; !sample && tries < TRIES && !session.signal?.aborted; tries++)
          sample = await ask(flight, user, recorder);
        if (sample?.error) failures.push({ user, error: sample.error });
      }
      return flight.elapsedMs();
    },
  );
  return {
    phase: { name: 'edge', load: { concurrency: 1 }, steady: false, durationMs, recorder, health },
    failures,
    users: users.length,
  };
}
