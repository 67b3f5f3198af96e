import { parentPort, workerData } from 'node:worker_threads';
import { connectToRead } from './connect.js';
import { type CountTask, countPart } from './count-part.js';

const { file, ...task } = workerData as CountTask & { file: string };
const connection = connectToRead(file);
parentPort?.postMessage(countPart(connection, task));
connection.close();
