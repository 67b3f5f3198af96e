import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { runShardWorker } from './shard-worker.js';

await runShardWorker(parentPort as MessagePort, async () => workerData);
