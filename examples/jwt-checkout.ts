// A login with a JWT that is refreshed when it expires, and a checkout whose steps are timed as one transaction.
//   PASSWORD=… cliffgate stress --scenario jwt-checkout.ts --url http://localhost:8080
import { defineScenario, type VirtualUser } from 'cliffgate';

interface Tokens {
  accessToken: string;
  refreshToken: string;
}
type Shopper = VirtualUser<Tokens, string[]>;

async function signIn({ request, state, user }: Shopper): Promise<void> {
  const body = { username: user.id, password: process.env.PASSWORD };
  Object.assign(state, (await request<Tokens>('login', { url: '/login', body })).json);
}

async function call<Json>({ request, state }: Shopper, name: string, url: string, body?: object): Promise<Json> {
  const headers = (): Record<string, string> => ({ authorization: `Bearer ${state.accessToken}` });
  const first = await request<Json>(name, { url, body, headers: headers(), status: [200, 401] });
  if (first.status === 200) return first.json;
  const refresh = { url: '/refresh', body: { refreshToken: state.refreshToken } };
  Object.assign(state, (await request<Tokens>('refresh', refresh)).json);
  return (await request<Json>(name, { url, body, headers: headers() })).json;
}

function browse(vu: Shopper): Promise<unknown> {
  return Promise.all([call(vu, 'recommendations', '/recommendations'), call(vu, 'orders', '/orders')]);
}

function checkOut(vu: Shopper): Promise<void> {
  return vu.transaction('checkout', async () => {
    const cart = await call<{ id: number }>(vu, 'add to cart', '/carts', { product: vu.shared[0] });
    const order = await call<{ status: string }>(vu, 'pay', `/carts/${cart.id}/pay`, {});
    if (order.status !== 'paid') throw new Error(`The order is ${order.status}.`);
  });
}

export default defineScenario<Tokens, string[]>({
  setup: async ({ request }) => (await request<string[]>('products', { url: '/products' })).json,
  users: {
    browser: { weight: 4, start: signIn, sequence: [browse], thinkMs: 300 },
    buyer: { weight: 1, start: signIn, sequence: [browse, checkOut], thinkMs: 300 },
  },
});
