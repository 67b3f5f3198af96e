// A form login with a CSRF token. Each virtual user keeps its own session cookie and sends it with later requests.
//   PASSWORD=… cliffgate stress --scenario form-login.ts --url http://localhost:8080
import { defineScenario } from 'cliffgate';

export default defineScenario({
  users: {
    member: {
      start: ({ request, transaction, user }) =>
        transaction('sign in', async () => {
          const page = await request('login page', { url: '/login' });
          const csrf = /name="csrf" value="([^"]+)"/.exec(page.text)?.[1];
          if (!csrf) throw new Error('The login page has no CSRF token.');
          const form = new URLSearchParams({ csrf, username: user.id, password: process.env.PASSWORD ?? '' });
          await request('login', { url: '/login', body: form, redirects: 1 });
        }),
      tasks: [
        { weight: 3, run: ({ request }) => request('feed', { url: '/feed' }) },
        { weight: 1, run: ({ request }) => request('history', { url: '/history' }) },
      ],
      picks: 4,
      thinkMs: [50, 200],
      stop: ({ request }) => request('logout', { url: '/logout', method: 'POST' }),
    },
  },
});
