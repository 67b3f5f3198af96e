import { parseDurationMs } from '../../../base/quantities.js';
import type { SseSpec } from '../../../schemas/streams.js';
import type { EventPattern } from '../../scenario/define.js';
import { EventStream } from './event-stream.js';

type PatternSpec = NonNullable<SseSpec['wait']>[number];

function compile(written: PatternSpec): EventPattern & { withinMs?: number } {
  const { event, data, matches, within } =
    typeof written === 'string' ? ({ data: written } as Exclude<PatternSpec, string>) : written;
  return { event, data: matches === undefined ? data : new RegExp(matches), withinMs: parseDurationMs(within ?? '') };
}

/**
 * Returns a function that makes one `EventStream` for each request. Each stream waits, holds and closes as `sse` says.
 */
export function eventStreamFactory(spec: SseSpec, timeoutMs: number): () => EventStream {
  const waits = (spec.wait ?? []).map(compile);
  const content = spec.content === undefined ? undefined : compile(spec.content);
  const holdMs = parseDurationMs(spec.hold ?? '');

  async function follow(eventStream: EventStream): Promise<void> {
    const readsToEnd = holdMs === undefined && !spec.close;
    if (waits.length === 0 && !readsToEnd && !(await eventStream.opened())) return;
    for (const wait of waits) if (!(await eventStream.waitFor(wait, wait.withinMs))) return;
    if (readsToEnd) return eventStream.end();
    if (holdMs !== undefined) await eventStream.hold(holdMs);
    eventStream.close();
  }

  return () => new EventStream(timeoutMs, content, follow);
}
