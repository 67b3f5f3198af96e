import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { actAsHand } from './shard-worker.js';

await actAsHand(parentPort as MessagePort, async () => workerData);
