import { expect, test } from 'vitest';
import { accuracy, noise, powerLawPopulation, SERVICES, sweepOf } from '../../bench/simulate/cliffs.js';

const population = powerLawPopulation(100_000, 45, 50_000);
const cliffOf = async (latencyMs, budgetMs) => (await sweepOf({ latencyMs }, population, 1, budgetMs)).cliff;

test.each(SERVICES)('nine sweeps in ten give the right answer for $name', async (service) => {
  expect((await accuracy(service, population, 20)).right).toBeGreaterThanOrEqual(0.9);
});

test('a timeout is a breach, and a few of them are enough to place the cliff', async () => {
  const cliff = await cliffOf(({ events }) => (events >= 2000 ? Number.POSITIVE_INFINITY : 5));
  expect(Math.abs(cliff.events / 2000 - 1)).toBeLessThan(0.1);
});

test('one slow first touch is a random spike if a heavier user is fast, and is unclear on the heaviest user', async () => {
  const slowAt = (slowEvents) => cliffOf(({ events, first }) => (first && events === slowEvents ? 1500 : 5));
  const secondHeaviest = population.user(population.all.to - 2).events;
  expect(await slowAt(secondHeaviest)).toMatchObject({ status: 'none', testedUpTo: 50_000 });
  expect(await slowAt(50_000)).toMatchObject({ status: 'unclear', testedUpTo: 50_000 });
});

test('the heaviest user alone is a cliff if their repeat is slow too', async () => {
  expect(await cliffOf(({ events }) => (events === 50_000 ? 1500 : 5))).toMatchObject({
    status: 'found',
    usersAffected: 1,
  });
});

test('a service that slows down over time has no cliff', async () => {
  expect((await cliffOf(({ progress, random }) => (progress > 0.03 ? 300 : 5) * noise(random))).status).not.toBe(
    'found',
  );
});

test('a cliff beyond the heaviest user is only an extrapolation', async () => {
  const cliff = await cliffOf(({ events }) => 2 + events / 500);
  expect(cliff).toMatchObject({ status: 'none', events: null, shape: 'linear', extrapolatedEvents: 99_000 });
});

test('a service that is slow for everyone has the status "everywhere"', async () => {
  expect(await cliffOf(({ random }) => 400 * noise(random))).toMatchObject({
    status: 'everywhere',
    events: null,
    usersAffected: 100_000,
  });
});

test('a sweep that is too short is unclear', async () => {
  expect((await cliffOf(() => 50, 500)).status).toBe('unclear');
});

test('the users and traffic beyond the cliff are those of the population', async () => {
  const cliff = await cliffOf(({ events }) => (events >= 100 ? 300 : 5));
  const beyond = Array.from({ length: 100_000 }, (_, rank) => population.user(rank).events).filter(
    (events) => events >= cliff.events,
  );
  expect(cliff.usersAffected).toBe(beyond.length);
  expect(cliff.trafficShare).toBeCloseTo(beyond.reduce((sum, events) => sum + events + 1, 0) / 4_600_000, 9);
});
