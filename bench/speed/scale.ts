import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { CLIFFGATE, compare, type Measurements, ROUNDS, timed, timedWithMemory } from './measure.js';

const SIZES = [10_000, 100_000];

function commandsOn(db: string): Record<string, string> {
  return {
    init: `init --db ${db} --config own.yaml --replace`,
    profile: `profile --db ${db} --values --replace`,
    'gen --like': `gen --db twin-${db} --like profile.json`,
    export: `export --db ${db} --table events --output events.parquet --replace`,
  };
}

/** Measures how the time and the memory of some commands grow when the data is ten times as large. */
export async function scale(folder: string): Promise<void> {
  const seconds: Measurements = {};
  const megabytes: Measurements = {};
  const nameOf = (command: string, users: number | undefined): string => `${command}, ${users} users`;
  for (const users of SIZES) timed([...CLIFFGATE, 'gen', '--db', `${users}.db`, '--users', `${users}`], folder);
  for (let round = 0; round < ROUNDS; round++)
    for (const users of SIZES) {
      rmSync(join(folder, `twin-${users}.db`), { force: true });
      for (const [command, line] of Object.entries(commandsOn(`${users}.db`))) {
        const ended = timedWithMemory([...CLIFFGATE, ...line.split(' ')], folder);
        const name = nameOf(command, users);
        seconds[name] = [...(seconds[name] ?? []), ended.seconds];
        megabytes[name] = [...(megabytes[name] ?? []), ended.megabytes];
      }
    }
  const pairs = Object.keys(commandsOn('')).map((command): [string, string] => [
    nameOf(command, SIZES[1]),
    nameOf(command, SIZES[0]),
  ]);
  compare(seconds, 's', ...pairs);
  compare(megabytes, 'MB');
}
