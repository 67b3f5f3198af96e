// Uploads a file as multipart, and polls until the service has scored it. The file grows with the user's history.
//   cliffgate cliff --scenario upload-poll.ts --url http://localhost:8080 --slo 2s
import { setTimeout } from 'node:timers/promises';
import { defineScenario, type VirtualUser } from 'cliffgate';

async function score({ request, user }: VirtualUser): Promise<void> {
  const body = new FormData();
  body.set('user', user.id);
  body.set('file', new Blob(['amount\n', '9.99\n'.repeat(user.events)], { type: 'text/csv' }), 'events.csv');
  const job = await request<{ id: number }>('upload', { url: '/jobs', body, status: 202 });
  for (;;) {
    const { status } = (await request<{ status: string }>('poll', { url: `/jobs/${job.json.id}` })).json;
    if (status === 'done') return;
    if (status !== 'running') throw new Error(`The job is ${status}.`);
    await setTimeout(20);
  }
}

export default defineScenario({
  taskTimeoutMs: 30_000,
  users: { analyst: { sequence: [(vu) => vu.transaction('score a file', () => score(vu))] } },
});
