import { parseDurationMs } from '../../../base/quantities.js';
import type { SseSpec } from '../../../schemas/streams.js';
import type { EventPattern } from '../../scenario/define.js';
import { Watcher } from './watcher.js';

type Written = NonNullable<SseSpec['wait']>[number];

function compile(written: Written): EventPattern & { withinMs?: number } {
  const { event, data, matches, within } =
    typeof written === 'string' ? ({ data: written } as Exclude<Written, string>) : written;
  return { event, data: matches === undefined ? data : new RegExp(matches), withinMs: parseDurationMs(within ?? '') };
}

/** Makes watchers that do what a target's `sse` says. */
export function scriptOf(spec: SseSpec, timeoutMs: number): () => Watcher {
  const waits = (spec.wait ?? []).map(compile);
  const content = spec.content === undefined ? undefined : compile(spec.content);
  const holdMs = parseDurationMs(spec.hold ?? '');

  async function follow(watcher: Watcher): Promise<void> {
    const readsToEnd = holdMs === undefined && !spec.close;
    if (waits.length === 0 && !readsToEnd && !(await watcher.opened())) return;
    for (const wait of waits) if (!(await watcher.waitFor(wait, wait.withinMs))) return;
    if (readsToEnd) return watcher.end();
    if (holdMs !== undefined) await watcher.hold(holdMs);
    watcher.close();
  }

  return () => new Watcher(timeoutMs, content, follow);
}
