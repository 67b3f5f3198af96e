import type { Answer } from '../../targets/answer.js';

/** One response that was read, and whom it was for. */
export interface AnswerSample extends Answer {
  userId: string;
  events: number;
  /** When the request was due, counted from the start of its phase. */
  atMs: number;
  /** The name of the request, or the empty string. */
  request: string;
}

/** The samples of one phase hold at most this many fields together. */
const MAX_FIELDS = 400_000;
/** The memory of a sample without its fields, in the unit of one field. */
const SAMPLE_COST = 10;

/** Keeps the sampled responses of one phase in bounded memory. When it is full, it keeps every second one. */
export class AnswerSamples {
  samples: AnswerSample[] = [];
  private cost = 0;
  private offered = 0;
  private keepEvery = 1;

  record(sample: AnswerSample): void {
    if (this.offered++ % this.keepEvery === 0) this.keep(sample);
  }

  /** Samples that follow these from `fromMs` on are thinned as if they had been recorded here. */
  add(other: AnswerSamples, fromMs = 0): void {
    for (const sample of other.samples) {
      if (fromMs > 0) this.record({ ...sample, atMs: fromMs + sample.atMs });
      else this.keep(sample);
    }
  }

  private keep(sample: AnswerSample): void {
    this.samples.push(sample);
    this.cost += SAMPLE_COST + sample.fields.size;
    if (this.cost <= MAX_FIELDS) return;
    this.samples = this.samples.filter((_, index) => index % 2 === 0);
    this.cost /= 2;
    this.keepEvery *= 2;
  }
}
