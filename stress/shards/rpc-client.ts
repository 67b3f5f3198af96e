import { CliffgateError } from '../../base/errors.js';
import type { FromShardWorker, PackedTick, ShardResponses, ShardWorker, ToShardWorker } from './messages.js';

/** The side of a hand that asks, one thing at a time, over whatever carries the messages. */
export abstract class RpcClient implements ShardWorker {
  onTick: ((tick: PackedTick) => void) | undefined;
  private pending: { resolve(answer: unknown): void; reject(error: unknown): void } | undefined;
  private ending: { error?: unknown } | undefined;

  abstract tell(message: ToShardWorker): void;

  async ask<K extends keyof ShardResponses>(message: ToShardWorker): Promise<ShardResponses[K] | undefined> {
    if (this.ending?.error) throw this.ending.error;
    if (this.ending) return undefined;
    const answered = new Promise((resolve, reject) => {
      this.pending = { resolve, reject };
    });
    this.tell(message);
    return answered as Promise<ShardResponses[K] | undefined>;
  }

  protected hear(message: FromShardWorker): void {
    if ('tick' in message) this.onTick?.(message.tick);
    else if ('answer' in message) this.pending?.resolve(message.answer);
    else this.end(new CliffgateError(message.failure.kind, message.failure.message, message.failure.hint));
  }

  /** From now on every question fails with the error, or without one is answered with nothing. */
  protected end(error?: unknown): void {
    this.ending ??= { error };
    if (error) this.pending?.reject(error);
    else this.pending?.resolve(undefined);
  }
}
