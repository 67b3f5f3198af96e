import { sumOf } from '../../../base/arrays.js';
import { builtFile } from '../../../base/built-file.js';
import { startThreadPool, type ThreadPool } from '../../../base/thread-pool.js';
import type { MethodSource } from '../../grpc/method.js';
import type { HttpResponse } from '../transport/exchange.js';
import { headerOf } from '../transport/transport.js';
import type { JudgeOutcome, JudgeTask, JudgeWorkerData } from './judge-worker.js';
import { SamplePacer } from './sample-pacer.js';

// Parsing a large body would hold up the thread that keeps time, and every other request in flight would look slower.

/** A smaller body is parsed in about a millisecond. */
const MIN_BYTES = 200_000;
/** JSON is assumed to be this many times as large as its compressed form, or as its gRPC message. */
const COMPRESSION_RATIO = 5;
/**
 * If the other thread is this far behind, the load generator is saturated. It then parses bodies itself, so that its memory is
 * bounded and the delay shows as its own lag.
 */
const MAX_WAITING_BYTES = 32_000_000;

/** Judges large responses on a thread of their own. The thread starts with the first of them. */
export class LargeResponses {
  private threads: Promise<ThreadPool<JudgeTask | null, JudgeOutcome | undefined>> | undefined;
  private waitingBytes = 0;
  readonly samples = new SamplePacer();

  private readonly workerData: JudgeWorkerData;

  constructor(target: Omit<JudgeWorkerData, 'methods'>) {
    this.workerData = { ...target, methods: new Map() };
  }

  /** It must be called for each gRPC request before the first response arrives. */
  addMethod(request: number, source: MethodSource): void {
    this.workerData.methods.set(request, source);
  }

  static isLarge({ bytes, headers, chunks, error }: HttpResponse, isGrpc: boolean): boolean {
    const ratio = isGrpc || headerOf(headers, 'content-encoding') !== undefined ? COMPRESSION_RATIO : 1;
    return error === undefined && chunks.length > 0 && bytes * ratio >= MIN_BYTES;
  }

  /** Resolves with undefined if the caller must judge the response itself. */
  async judge({ response, ...task }: JudgeTask): Promise<JudgeOutcome | undefined> {
    const { status, headers, chunks, bytes, latencyMs, rateLimitedCount, retries, sent } = response;
    if (this.waitingBytes > MAX_WAITING_BYTES) return undefined;
    this.waitingBytes += bytes;
    try {
      this.threads ??= startThreadPool(
        1,
        {
          filename: builtFile('targets/http/requests/judge-worker.js'),
          workerData: this.workerData,
          recordTiming: false,
        },
        null,
      );
      const threads = await this.threads;
      await threads.ready;
      const copy = {
        status,
        headers,
        bytes,
        latencyMs,
        rateLimitedCount,
        retries,
        sent: { ...sent, body: undefined },
        chunks: [sharedCopyOf(chunks)],
      };
      return await threads.run({ ...task, response: copy });
    } catch {
      // A rule may need a value that only the caller's thread can draw. Any real error happens again there.
      return undefined;
    } finally {
      this.waitingBytes -= bytes;
    }
  }

  async close(): Promise<void> {
    await (await this.threads)?.close();
  }
}

function sharedCopyOf(chunks: Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(new SharedArrayBuffer(sumOf(chunks, ({ length }) => length)));
  let at = 0;
  for (const chunk of chunks) {
    whole.set(chunk, at);
    at += chunk.length;
  }
  return whole;
}
