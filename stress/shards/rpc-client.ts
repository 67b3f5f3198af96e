import { CliffgateError } from '../../base/errors.js';
import type { Answers, FromHand, Hand, PackedTick, ToHand } from './messages.js';

/** The side of a hand that asks, one thing at a time, over whatever carries the messages. */
export abstract class Asker implements Hand {
  onTick: ((tick: PackedTick) => void) | undefined;
  private pending: { resolve(answer: unknown): void; reject(error: unknown): void } | undefined;
  private ending: { error?: unknown } | undefined;

  abstract tell(message: ToHand): void;

  async ask<K extends keyof Answers>(message: ToHand): Promise<Answers[K] | undefined> {
    if (this.ending?.error) throw this.ending.error;
    if (this.ending) return undefined;
    const answered = new Promise((resolve, reject) => {
      this.pending = { resolve, reject };
    });
    this.tell(message);
    return answered as Promise<Answers[K] | undefined>;
  }

  protected hear(message: FromHand): void {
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
