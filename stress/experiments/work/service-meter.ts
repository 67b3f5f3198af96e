import { DECLARE_CURSOR, DECLARE_HELD_CURSOR, FETCH } from '../../../database/sql/normalise.js';
import type { StatementStatistics, WorkCounts } from '../../../database/work.js';
import type { User } from '../../../schemas/population.js';
import { probe } from '../../load/prepare.js';
import { probeContext, type Session } from '../../load/session.js';
import { bandOf, type Population } from '../../population/population.js';
import { attribute, type Cause } from './attribution.js';
import {
  addWork,
  type ProbeKind,
  type ProbeOutcome,
  type RequestWork,
  totalOf,
  type WorkMeasurement,
} from './measurement.js';
import { isCached, type Observations, type RequestWindow, windowsOf } from './observations.js';
import { removeOverlap } from './overlap.js';
import { ResponseMeter } from './response-meter.js';
import { type RoleStatement, type Window, WindowRecorder } from './windows.js';

/** A service may still write a log or commit just after its response. Idle time starts only after this wait. */
const AFTER_RESPONSE_MS = 100;
const FIRST_IDLE_MS = 250;
const MAX_REPLAYS = 100;
const MAX_REPLAY_MS = 20_000;
const MAX_BACKGROUND = 10;

/** The statistics could not be read. The sweep goes on without them. */
class StatisticsLost extends Error {}

/** Measures the statements that a service runs for each request, from the server's statistics. */
export class ServiceMeter extends ResponseMeter implements Observations {
  private readonly recorder: WindowRecorder;
  private isLost = false;
  private replays = 0;
  private replayMs = 0;

  constructor(
    private readonly statistics: StatementStatistics,
    private readonly session: Session,
    private readonly population: Population,
    textOf: (sql: string) => string | undefined,
    private readonly isShared = false,
  ) {
    super();
    this.recorder = new WindowRecorder(statistics, session.clock, session.target.describe().timeoutMs, textOf);
  }

  override get overheadMs(): number {
    return this.recorder.readingMs;
  }

  get windows(): Window[] {
    return this.recorder.windows;
  }

  /** Finds the jobs that run often, before the first request. */
  start(): Promise<void> {
    return this.idle(FIRST_IDLE_MS).catch(ignoreLoss);
  }

  override async beforeProbe(user: User, kind: ProbeKind): Promise<void> {
    await super.beforeProbe(user, kind);
    await this.record(() => this.recorder.begin(this.isShared)).catch(ignoreLoss);
  }

  idle(ms: number): Promise<void> {
    const { clock, signal } = this.session;
    return this.record(async () => {
      if (this.windows.at(-1)?.kind !== 'idle') {
        await clock.sleep(AFTER_RESPONSE_MS);
        await this.recorder.begin();
      }
      await clock.sleep(signal?.aborted ? 1 : ms);
      await this.recorder.end('idle');
      await this.recorder.resolve();
    });
  }

  async replay({ outcome }: RequestWindow): Promise<RequestWindow | undefined> {
    if (this.replays++ >= MAX_REPLAYS || this.replayMs >= MAX_REPLAY_MS) return undefined;
    const startedAt = this.session.clock.now();
    const windows = await this.send(outcome.user, 'replay');
    this.replayMs += this.session.clock.now() - startedAt;
    return windows.find((window) => window.outcome.request === outcome.request && window.outcome.error === undefined);
  }

  override async finish(): Promise<WorkMeasurement> {
    try {
      await this.requestHeaviestOfEachBand();
      return await this.measurement(await attribute(this));
    } catch (error) {
      ignoreLoss(error);
      return super.finish('unreachable');
    }
  }

  override close(): Promise<void> {
    return this.statistics.close();
  }

  protected override async recordOutcome(kind: ProbeKind, outcome: ProbeOutcome): Promise<void> {
    await super.recordOutcome(kind, outcome);
    await this.record(() => this.recorder.end(kind, outcome)).catch(ignoreLoss);
  }

  private async record(work: () => Promise<void>): Promise<void> {
    if (!this.isLost)
      await work().catch(() => {
        this.isLost = true;
      });
    if (this.isLost) throw new StatisticsLost();
  }

  private async send(user: User, kind: ProbeKind): Promise<RequestWindow[]> {
    if (this.session.signal?.aborted) return [];
    const earlier = this.windows.length;
    const context = { ...probeContext(this.session), firstTokenOnly: true, afterAttempt: this.afterAttempt.bind(this) };
    const reply = await probe(this.session, user, context, () => this.beforeProbe(user, kind));
    if (!reply.abandoned) await this.afterProbe(reply);
    await this.record(() => this.recorder.resolve());
    return windowsOf({ windows: this.windows.slice(earlier) }, kind);
  }

  /** These users are the same in every run, so two runs can be compared on them. */
  private async requestHeaviestOfEachBand(): Promise<void> {
    await this.record(() => this.recorder.resolve());
    const outcomes = windowsOf(this, 'first').map(({ outcome }) => outcome);
    for (const user of this.population.heaviestOfEachBand()) {
      const band = outcomes.filter((outcome) => bandOf(outcome.user.events) === bandOf(user.events));
      const isServed = band.some(({ error }) => error === undefined);
      if (isServed && !band.some((outcome) => outcome.user.id === user.id)) await this.send(user, 'first');
    }
  }

  /** A window whose figures are estimates is left out if its band has exact ones, unless every run needs its user. */
  private exactWindows(estimated: Set<Window>): Set<Window> {
    const windows = windowsOf(this, 'first');
    const bandAndRequest = ({ outcome }: RequestWindow): string => `${bandOf(outcome.user.events)} ${outcome.request}`;
    const hasExact = new Set(windows.filter((window) => !estimated.has(window)).map(bandAndRequest));
    const needed = new Set(this.population.heaviestOfEachBand().map(({ id }) => id));
    return new Set(
      windows.filter(
        (window) =>
          !estimated.has(window) || needed.has(window.outcome.user.id) || !hasExact.has(bandAndRequest(window)),
      ),
    );
  }

  private async measurement(causes: Map<RoleStatement, Cause>): Promise<WorkMeasurement> {
    const causedBy = (wanted: Cause): RoleStatement[] =>
      [...causes].flatMap(([statement, cause]) => (cause === wanted ? statement : []));
    const own = causedBy('request');
    if (own.some(({ text }) => text === undefined)) return super.finish('no-privilege');

    const estimated = new Set<Window>();
    for (const statement of own) for (const window of await removeOverlap(this, statement)) estimated.add(window);
    const exact = this.exactWindows(estimated);
    const firsts = this.windows.filter((window): window is RequestWindow => window.kind === 'first');
    return {
      source: 'statistics',
      unmeasured: own.length === 0 ? 'untouched' : undefined,
      requests: firsts.map((window) => (exact.has(window) ? requestWorkOf(window, causes) : window.outcome)),
      background: [...new Set(causedBy('background').flatMap(({ text }) => text ?? []))].slice(0, MAX_BACKGROUND),
      mayBeShifted: firsts.filter(({ hasLongTransaction }) => hasLongTransaction).length > firsts.length / 2,
      isCached: isCached(this, (statement) => own.includes(statement)),
    };
  }
}

function ignoreLoss(error: unknown): void {
  if (!(error instanceof StatisticsLost)) throw error;
}

function requestWorkOf(window: RequestWindow, causes: Map<RoleStatement, Cause>): RequestWork {
  const statements = new Map<string, WorkCounts>();
  const unknown: WorkCounts[] = [];
  // A FETCH does the work of its cursor's query. With several cursors, nothing shows which one that is.
  const cursors = [...window.statements.keys()].flatMap(({ text }) => (text?.startsWith(DECLARE_CURSOR) ? text : []));
  for (const [statement, counts] of window.statements) {
    const cause = causes.get(statement);
    const text = statement.text === FETCH && cursors.length === 1 ? cursors[0] : statement.text;
    // A held cursor runs its query when its transaction commits, and Postgres counts those pages for no statement.
    const pages = text?.startsWith(DECLARE_HELD_CURSOR) ? Number.NaN : counts.pages;
    if (cause === 'request') addWork(statements, text ?? '', { ...counts, pages });
    if (cause === 'unknown') unknown.push(counts);
  }
  return { ...window.outcome, statements, unattributed: totalOf(unknown) };
}
