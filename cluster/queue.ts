import { setTimeout } from 'node:timers/promises';
import { CliffgateError, messageOf, unavailable } from '../base/errors.js';
import { type Backend, backendOf, type Jobs, type Messages, type Processor, type QueueClient } from './backends.js';

const CONNECT_MS = 10_000;
const CLOSE_MS = 3000;

/** One process's connections to the queue. After opening any of them, the caller must call `close`. */
export class QueueLink {
  /** The name of the queue in messages. It never contains a password. */
  readonly label: string;
  private readonly backend: Backend;
  private readonly clients: QueueClient[] = [];
  private lastError: unknown;

  constructor(
    url: string,
    private readonly onError?: (error: Error) => void,
  ) {
    this.backend = backendOf(url);
    this.label = this.backend.label;
  }

  /** Opens the relay. Call this first, because it creates BullMQ's tables in an empty database. */
  async messages(): Promise<Messages> {
    await this.bounded(this.backend.check());
    return this.open(this.backend.relay());
  }

  jobs(): Promise<Jobs> {
    return this.open(this.backend.jobs());
  }

  /** Starts to process jobs, one at a time. The returned `close` waits for the current job to finish. */
  work(process: Processor): Promise<Pick<QueueClient, 'close'>> {
    return this.open(this.backend.worker(process));
  }

  /** Waits for `work`, but fails after `limitMs`. The Redis client would wait for ever for a server that is down. */
  async bounded<T>(work: Promise<T>, limitMs = CONNECT_MS): Promise<T> {
    const stop = new AbortController();
    const timeout = setTimeout(limitMs, undefined, { signal: stop.signal }).then(() => {
      throw this.lastError ?? new Error('no answer');
    });
    try {
      return await Promise.race([work, timeout]);
    } catch (error) {
      if (error instanceof CliffgateError && error.kind === 'input') throw error;
      throw unavailable(
        `Cannot use the queue at ${this.label}: ${messageOf(error).replace(/\.$/, '')}.`,
        error instanceof CliffgateError
          ? error.hint
          : `Check --queue and its password, and that its server is running. ${this.backend.hint ?? ''}`.trim(),
      );
    } finally {
      stop.abort();
    }
  }

  async close(): Promise<void> {
    await this.bounded(Promise.all(this.clients.splice(0).map((client) => client.close())), CLOSE_MS).catch(() => {});
  }

  private async open<P extends QueueClient>(client: P): Promise<P> {
    let isReady = false;
    this.clients.push(client);
    client.on('error', (error) => {
      this.lastError = error;
      if (isReady) this.onError?.(error);
    });
    await this.bounded(client.waitUntilReady());
    isReady = true;
    return client;
  }
}
