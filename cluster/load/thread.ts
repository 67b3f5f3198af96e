import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { runShardWorker } from '../../stress/shards/shard-worker.js';
import { unpackJobPayload } from './job-payload.js';

await runShardWorker(parentPort as MessagePort, () => unpackJobPayload(workerData));
