import { CliffgateError } from '../../base/errors.js';
import type { FromShardWorker, PackedTick, ShardResponses, ShardWorker, ToShardWorker } from './messages.js';

/** Calls one shard worker, with one call pending at a time. A subclass carries the messages. */
export abstract class RpcClient implements ShardWorker {
  onTick: ((tick: PackedTick) => void) | undefined;
  private pending: { resolve(response: unknown): void; reject(error: unknown): void } | undefined;
  private ending: { error?: unknown } | undefined;

  abstract post(message: ToShardWorker): void;

  async call<K extends keyof ShardResponses>(message: ToShardWorker): Promise<ShardResponses[K] | undefined> {
    if (this.ending?.error) throw this.ending.error;
    if (this.ending) return undefined;
    const response = new Promise((resolve, reject) => {
      this.pending = { resolve, reject };
    });
    this.post(message);
    return response as Promise<ShardResponses[K] | undefined>;
  }

  protected receive(message: FromShardWorker): void {
    if ('tick' in message) this.onTick?.(message.tick);
    else if ('response' in message) this.pending?.resolve(message.response);
    else this.end(new CliffgateError(message.failure.kind, message.failure.message, message.failure.hint));
  }

  /**
   * Ends the pending call and every later one. They fail with `error`, or resolve with undefined if there is no error.
   */
  protected end(error?: unknown): void {
    this.ending ??= { error };
    if (error) this.pending?.reject(error);
    else this.pending?.resolve(undefined);
  }
}
