import { entryOf } from '../../base/arrays.js';
import { Histogram } from '../../base/histogram.js';
import { RATE_LIMITED } from '../../schemas/failures.js';
import type { FailureExample } from '../../schemas/result.js';
import type { Reply } from '../../targets/reply.js';
import { AnswerSamples } from './answers.js';
import { Nulls } from './nulls.js';
import type { Sample } from './sample.js';

const EXAMPLES_PER_KIND = 3;
const MAX_KINDS = 50;
/** After this many values of the grouping header, all further values share one group. */
const MAX_GROUPS = 50;

type RecordedFailure = Omit<FailureExample, 'phase'>;

/** Records what responses show besides their latency. Like recorders, two of these can be added together. */
export class Details {
  readonly firstByte = new Histogram(2);
  readonly groups = new Map<string, { latency: Histogram; ttft: Histogram }>();
  readonly examples = new Map<string, RecordedFailure[]>();
  /** The key is the name of a request, or the empty string for a request without a name. */
  readonly nulls = new Map<string, Nulls>();
  readonly answers = new AnswerSamples();
  /**
   * Counts the responses with status 429, the requests that failed with that status, and the retries that it caused.
   */
  readonly limits = { replies: 0, failed: 0, retries: 0 };
  /** When the first request that got a 429 was due. */
  firstLimitedMs = Number.POSITIVE_INFINITY;

  record(reply: Reply, { userId, events, atMs, latencyMs, sendLagMs }: Sample): void {
    const { error, group, firstByteMs, rateLimitedCount, features, detail, name, stream, answer } = reply;
    if (error !== undefined && detail && this.wantsExample(error, userId)) {
      const userFields = userId ? { user: userId, events } : {};
      this.addExample({ kind: error, request: name, ...userFields, detail: detail() });
    }
    if (rateLimitedCount) {
      this.limits.replies += rateLimitedCount;
      this.limits.retries += reply.retries ?? 0;
      if (error === RATE_LIMITED) this.limits.failed++;
      this.firstLimitedMs = Math.min(this.firstLimitedMs, atMs);
    }
    if (reply.excludeLatency) return;
    if (firstByteMs !== undefined && error === undefined) this.firstByte.record(firstByteMs);
    if (group !== undefined) {
      const { latency, ttft } = this.group(group);
      const failed = error !== undefined;
      latency.record(latencyMs, failed);
      if (stream?.ttft || (failed && stream?.series.includes('ttft')))
        ttft.record(sendLagMs + (stream.ttft?.ms ?? 0), failed);
    }
    for (const { events, values } of features ?? []) this.nullsOf(name ?? '').record(events, values);
    if (answer && userId && error === undefined)
      this.answers.record({ ...answer, userId, events, atMs, request: name ?? '' });
  }

  /** `fromMs` is the time of this phase at which the other one's time starts. */
  add(other: Details, fromMs = 0): void {
    this.firstByte.add(other.firstByte);
    for (const [value, { latency, ttft }] of other.groups) {
      this.group(value).latency.add(latency);
      this.group(value).ttft.add(ttft);
    }
    for (const example of [...other.examples.values()].flat())
      if (this.wantsExample(example.kind, example.user)) this.addExample(example);
    for (const [name, nulls] of other.nulls) this.nullsOf(name).add(nulls);
    this.answers.add(other.answers, fromMs);
    for (const count of ['replies', 'failed', 'retries'] as const) this.limits[count] += other.limits[count];
    this.firstLimitedMs = Math.min(this.firstLimitedMs, fromMs + other.firstLimitedMs);
  }

  /** Each example of a kind of failure comes from a different user. */
  private wantsExample(kind: string, user = ''): boolean {
    const examples = this.examples.get(kind);
    if (!examples) return this.examples.size < MAX_KINDS;
    return examples.length < EXAMPLES_PER_KIND && !examples.some((example) => (example.user ?? '') === user);
  }

  private addExample(example: RecordedFailure): void {
    entryOf(this.examples, example.kind, () => []).push(example);
  }

  private group(value: string): { latency: Histogram; ttft: Histogram } {
    const fits = this.groups.size < MAX_GROUPS || this.groups.has(value);
    return entryOf(this.groups, fits ? value : '(other)', () => ({ latency: new Histogram(), ttft: new Histogram() }));
  }

  private nullsOf(name: string): Nulls {
    return entryOf(this.nulls, name, () => new Nulls());
  }
}
