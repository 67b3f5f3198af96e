import { entryOf } from '../../../base/arrays.js';
import type { User } from '../../../schemas/population.js';

/** Parsing takes about 10 ms for each megabyte, so with this gap the samples take about a tenth of a core. */
const GAP_MS_PER_BYTE = 100 / 1e6;

interface Band {
  /** The size of the band's last large response, or 0 if its responses are small. */
  bytes: number;
  /** A band that has had no response is assumed to be like the last large one. */
  isAssumed: boolean;
  dueAt: number;
}

/**
 * Limits how many large responses are read only as samples. It decides before a request is sent. Leaving out only the
 * responses that turn out to be large would overstate the share of small ones, such as fallbacks.
 */
export class SamplePacer {
  private readonly bands = new Map<number, Band>();
  private lastLargeBytes = 0;

  takes(user: User): boolean {
    if (this.lastLargeBytes === 0) return true;
    const band = this.bandOf(user);
    const now = performance.now();
    if (band.bytes > 0 && now < band.dueAt) return false;
    band.dueAt = now + this.gapMs(band.bytes);
    return true;
  }

  /** `largeBytes` is 0 for a small response. */
  record(user: User, largeBytes: number): void {
    this.lastLargeBytes = largeBytes || this.lastLargeBytes;
    if (this.lastLargeBytes === 0) return;
    const band = this.bandOf(user);
    if (largeBytes > 0 || band.isAssumed) band.bytes = largeBytes;
    band.isAssumed = false;
  }

  /** The bands with large responses share the time. */
  private gapMs(bytes: number): number {
    return GAP_MS_PER_BYTE * bytes * [...this.bands.values()].filter((band) => band.bytes > 0).length;
  }

  private bandOf({ events }: User): Band {
    const bytes = this.lastLargeBytes;
    return entryOf(this.bands, Math.clz32(events), () => ({
      bytes,
      isAssumed: true,
      dueAt: performance.now() + this.gapMs(bytes),
    }));
  }
}
