import { LEASE_MS, type Messages } from './backends.js';
import { decode, encode } from './codec.js';

const HEARTBEAT_MS = 500;
/** A message is sent in chunks of this size, which is under the relay's limit for one message. */
const CHUNK_CHARACTERS = 400_000;
/** The first character of a chunk says whether more chunks follow. A heartbeat is an empty chunk. */
const MORE = '+';
const LAST = '.';

/**
 * Carries messages of any size both ways between two processes, in order. It closes permanently as soon as a message
 * may have been lost: when the other side has closed or lost its lease, or this side has lost its connection to the
 * queue.
 */
export class Channel {
  private readonly closer = new AbortController();
  readonly closed: AbortSignal = this.closer.signal;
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
    this.messages.on('recovered', this.close);
    ({ unsubscribe: this.unsubscribe } = await this.messages.subscribe(this.topics.own, ({ data }) =>
      this.receive(data),
    ));
    if (this.closed.aborted) await this.unsubscribe();
  }

  /** Starts sending heartbeats. From this call on, the channel closes if the other side is not listening. */
  startHeartbeat(): void {
    if (this.closed.aborted) return;
    this.deliveredAt = performance.now();
    this.timer = setInterval(() => {
      if (performance.now() - this.deliveredAt > LEASE_MS) this.close();
      else this.publish('').catch(this.close);
    }, HEARTBEAT_MS);
  }

  /** Resolves when the message has been published, or when the channel has closed. */
  send(message: unknown): Promise<void> {
    this.sending = this.sending
      .then(async () => {
        const text = await encode(message);
        for (let from = 0; from < text.length && !this.closed.aborted; from += CHUNK_CHARACTERS) {
          const to = from + CHUNK_CHARACTERS;
          await this.publish((to < text.length ? MORE : LAST) + text.slice(from, to));
        }
      })
      .catch(this.close);
    return this.sending;
  }

  readonly close = (): void => {
    if (this.closed.aborted) return;
    clearInterval(this.timer);
    this.messages.off('recovered', this.close);
    // If the queue is unreachable, the subscription ends when its lease expires.
    this.unsubscribe?.().catch(() => {});
    this.closer.abort();
  };

  private async publish(chunk: string): Promise<void> {
    if ((await this.messages.publish(this.topics.other, chunk)).nodes === 0) this.close();
    this.deliveredAt = performance.now();
  }

  private receive(chunk: unknown): void {
    if (chunk === '' || this.closed.aborted) return;
    try {
      this.received += String(chunk).slice(1);
      if (String(chunk).startsWith(MORE)) return;
      const text = this.received;
      this.received = '';
      this.onMessage(decode(text));
    } catch {
      this.close();
    }
  }
}
