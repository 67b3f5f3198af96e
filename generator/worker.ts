import { workerData } from 'piscina';
import type { Batch } from '../database/writer.js';
import { makeBatches, type SliceTask } from './batches.js';
import { RowSource } from './rows/source.js';

const source = await RowSource.open(workerData);

export default function run(job: SliceTask | null): Batch[] {
  return job ? makeBatches(source, job) : [];
}
