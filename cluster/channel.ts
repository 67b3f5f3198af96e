import { decode, encode } from './codec.js';
import { LEASE_MS, type Messages } from './queue.js';

const BEAT_MS = 500;
/** Under the relay's limit on a message. */
const PIECE_CHARACTERS = 400_000;
const [MORE, LAST] = ['+', '.'];

/**
 * Carries messages both ways between two processes, in order and of any size. It is cut for good as soon as one can have gone
 * missing: the other side has hung up or lost its lease, or this side has lost the queue.
 */
export class Channel {
  private readonly cutter = new AbortController();
  readonly cut: AbortSignal = this.cutter.signal;
  private sending: Promise<void> = Promise.resolve();
  private received = '';
  private deliveredAt = 0;
  private timer: NodeJS.Timeout | undefined;
  private unsubscribe: (() => Promise<void>) | undefined;

  constructor(
    private readonly messages: Messages,
    private readonly topics: { own: string; other: string },
    private readonly onMessage: (message: unknown) => void,
  ) {}

  async listen(): Promise<void> {
    this.messages.on('recovered', this.hangUp);
    ({ unsubscribe: this.unsubscribe } = await this.messages.subscribe(this.topics.own, ({ data }) => this.hear(data)));
    if (this.cut.aborted) await this.unsubscribe();
  }

  /** From now on, the other side must be there. */
  watch(): void {
    if (this.cut.aborted) return;
    this.deliveredAt = performance.now();
    this.timer = setInterval(() => {
      if (performance.now() - this.deliveredAt > LEASE_MS) this.hangUp();
      else this.publish('').catch(this.hangUp);
    }, BEAT_MS);
  }

  /** Resolves when it is on its way, or the line is cut. */
  send(message: unknown): Promise<void> {
    this.sending = this.sending
      .then(async () => {
        const text = await encode(message);
        for (let from = 0; from < text.length && !this.cut.aborted; from += PIECE_CHARACTERS) {
          const to = from + PIECE_CHARACTERS;
          await this.publish((to < text.length ? MORE : LAST) + text.slice(from, to));
        }
      })
      .catch(this.hangUp);
    return this.sending;
  }

  readonly hangUp = (): void => {
    if (this.cut.aborted) return;
    clearInterval(this.timer);
    this.messages.off('recovered', this.hangUp);
    // If the queue is away, the lease ends the subscription.
    this.unsubscribe?.().catch(() => {});
    this.cutter.abort();
  };

  private async publish(piece: string): Promise<void> {
    if ((await this.messages.publish(this.topics.other, piece)).nodes === 0) this.hangUp();
    this.deliveredAt = performance.now();
  }

  private hear(piece: unknown): void {
    if (piece === '' || this.cut.aborted) return;
    try {
      this.received += String(piece).slice(1);
      if (String(piece).startsWith(MORE)) return;
      const text = this.received;
      this.received = '';
      this.onMessage(decode(text));
    } catch {
      this.hangUp();
    }
  }
}
