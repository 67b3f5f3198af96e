import { resolve } from 'node:path';
import { CLIFFGATE, compare, EARLIER_BUILD, rounds, timed } from './measure.js';

const BLOCKED = 1;

/** Times a default gate that blocks the reference join at 100,000 users. */
export async function gate(folder: string): Promise<void> {
  const earlier = EARLIER_BUILD ? [process.execPath, resolve(EARLIER_BUILD)] : undefined;
  // A later build opens every earlier dataset.
  timed([...(earlier ?? CLIFFGATE), 'gen'], folder);
  const secondsOf = (build: string[]) => (): number =>
    timed([...build, 'gate', '--reference'], folder, undefined, BLOCKED).seconds;
  if (!earlier) return compare(await rounds({ gate: secondsOf(CLIFFGATE) }), 's');
  compare(await rounds({ gate: secondsOf(CLIFFGATE), 'earlier build': secondsOf(earlier) }), 's', [
    'gate',
    'earlier build',
  ]);
}
