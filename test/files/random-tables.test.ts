import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readEventLog } from '../../files/event-log.js';
import { readPopulation } from '../../files/population.js';
import { randomTable } from '../support/random-tables.js';
import { scratchFolder } from '../support/scratch.js';

const TABLES = Number(process.env.CLIFFGATE_TEST_TABLES ?? 1500);

async function readLog(path, { userColumn }) {
  const users = [];
  await readEventLog(path, { userColumn }, (id) => users.push(id));
  return users;
}

async function readUsers(path) {
  const { ids, events } = (await readPopulation(path)).users;
  return ids.map((id, index) => [id, events[index]]);
}

/** Returns the share of the tables that were refused. Each other table must be read back exactly. */
async function refusedShare(kind, read, isDamaged) {
  const path = join(scratchFolder(), 'table');
  let refused = 0;
  for (let seed = 0; seed < TABLES; seed++) {
    const table = randomTable(seed, kind, isDamaged);
    writeFileSync(path, table.text);
    const found = await read(path, table).catch((error) => error);
    if (found.kind === 'input') refused++;
    else expect(found, `Seed ${seed}:\n${table.text}`).toEqual(table.truth);
  }
  return refused / TABLES;
}

const KINDS = [
  ['log', readLog],
  ['population', readUsers],
];

test.each(KINDS)('a random %s is read back exactly, and is rarely refused', async (kind, read) => {
  expect(await refusedShare(kind, read, false)).toBeLessThan(0.03);
});

test.each(KINDS)(
  'a random %s with a broken row or a foreign line is read back exactly, or refused',
  async (kind, read) => {
    expect(await refusedShare(kind, read, true)).toBeLessThan(1);
  },
);
