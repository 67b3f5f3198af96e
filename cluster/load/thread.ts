import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { actAsHand } from '../../stress/shards/shard-worker.js';
import { unpackParcel } from './job-payload.js';

await actAsHand(parentPort as MessagePort, () => unpackParcel(workerData));
