import type { Result } from '../../schemas/result.js';
import { sideNames } from '../against.js';
import type { XyChart } from './chart.js';
import { overlaidCliffs } from './cliff.js';

/** Draws the cliffs of both sides of a comparison on one chart. */
export function pairedCliffCharts(result: Result): XyChart[] {
  const { cliff, against } = result;
  if (!cliff || !against?.cliff) return [];
  const names = sideNames(result);
  return overlaidCliffs([cliff, against.cliff].map((one, tone) => ({ name: names[tone] ?? '', tone, cliff: one })));
}
