import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { z } from 'zod';
import { tryJson } from '../base/json.js';
import { counted } from '../base/quantities.js';
import type { CliffResult, Result, Warning } from '../schemas/result.js';
import type { TargetOptions } from '../schemas/target.js';
import { type Address, addressOf, listenersOf } from '../stress/processes/listener.js';
import { serviceUrlOf } from '../stress/service/readiness.js';

// A first touch is a user's first request in one run only, so an earlier run may have filled the service's cache. CI
// often retries in a new folder, so the last run on each service is remembered for the user of the machine.

/** Most caches have expired a user's entry after this long. */
const RECENT_MS = 15 * 60_000;
/** A cache that is known to hide a cliff is trusted to have expired only after this long. */
const HIDDEN_CLIFF_MS = 24 * 60 * 60_000;

const recordSchema = z.object({
  endedAtMs: z.number(),
  /** Identifies the socket that the service listened on. It changes when the service restarts. */
  listener: z.string().optional(),
  /** When a run last found a cliff that the service's cache hides. */
  hiddenCliffAtMs: z.number().optional(),
});

type RunRecord = z.infer<typeof recordSchema>;

const listenerOf = (address: Address): string | undefined => listenersOf(address).join() || undefined;

/** What earlier runs may have left in one service's cache. */
export class RecentRuns {
  private constructor(
    private readonly path: string,
    private readonly address: Address,
    /** It is absent if there was no earlier run, or if the service has been reset or restarted since. */
    private readonly last: RunRecord | undefined,
  ) {}

  /** Returns undefined for a target without a fixed address, such as a query. A fresh process counts as a reset. */
  static of(target: TargetOptions, hasReset: boolean): RecentRuns | undefined {
    const url = serviceUrlOf(target);
    const address = addressOf(url ?? '');
    if (!url || !address || !URL.canParse(url)) return undefined;
    const isReset = hasReset || target.start !== undefined;
    const { protocol, host } = new URL(url);
    const origin = new URL(`${protocol}//${host.replace(/^(127\.0\.0\.1|\[::1\])/, 'localhost')}`);
    const folder = join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'cliffgate', 'recent-runs');
    const path = join(folder, `${createHash('sha256').update(origin.href).digest('hex').slice(0, 32)}.json`);
    const last = isReset ? undefined : readRecord(path);
    const listener = last?.listener && listenerOf(address);
    return new RecentRuns(path, address, listener && listener !== last?.listener ? undefined : last);
  }

  /** Whether a cache hid a cliff of this service, and may still hold the users who would show it. */
  get mayHideCliff(): boolean {
    return Date.now() - (this.last?.hiddenCliffAtMs ?? 0) < HIDDEN_CLIFF_MS;
  }

  warningsFor({ startedAt, cliff }: Result): Warning[] {
    const agoMs = Date.parse(startedAt) - (this.last?.endedAtMs ?? 0);
    if (!cliff || agoMs > RECENT_MS) return [];
    const ago = agoMs < 60_000 ? 'under a minute' : counted(Math.round(agoMs / 60_000), 'minute');
    const message = `Another run loaded this service ${ago} earlier, so first touches may have come from its cache and hidden a cliff. Restart the service or clear its cache before retrying a pipeline, or give --reset.`;
    return [{ code: 'recent-run', message }];
  }

  remember({
    cliff,
    advice,
    work,
    checks,
  }: Pick<Result, 'advice' | 'work' | 'checks'> & { cliff?: Pick<CliffResult, 'hiddenByCache' | 'advice'> }): void {
    const endedAtMs = Date.now();
    const cacheHidesWork =
      work?.isCached && checks.some(({ phase, outcome }) => phase === 'work' && outcome === 'fail');
    const wasSlowOnlyAtFirst =
      cacheHidesWork || cliff?.hiddenByCache || [advice, cliff?.advice].some((one) => one?.code === 'give-reset');
    const hiddenCliffAtMs = wasSlowOnlyAtFirst ? endedAtMs : this.last?.hiddenCliffAtMs;
    const record: RunRecord = { endedAtMs, listener: listenerOf(this.address), hiddenCliffAtMs };
    try {
      mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
      writeFileSync(this.path, JSON.stringify(record));
    } catch {
      // The home folder may be read-only. The run itself is still valid.
    }
  }
}

function readRecord(path: string): RunRecord | undefined {
  try {
    return recordSchema.safeParse(tryJson(readFileSync(path, 'utf8'))).data;
  } catch {
    return undefined;
  }
}
