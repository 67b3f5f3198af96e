import { entryOf } from '../../../base/arrays.js';
import type { StatementStatistics, StatisticsChange, StatisticsEntry, WorkCounts } from '../../../database/work.js';
import { TIMEOUT } from '../../../schemas/failures.js';
import type { Clock } from '../../load/clock.js';
import { addWork, type ProbeKind, type ProbeOutcome } from './measurement.js';

/** One statement as one role runs it. A job with a role of its own is thus never mistaken for the service. */
export interface RoleStatement {
  role: string;
  /** It is undefined if cliffgate may not see that role's statements. */
  text?: string;
}

/** What the database did between two readings of its statistics. */
export interface Window {
  kind: ProbeKind | 'idle';
  durationMs: number;
  /** The one request that was in flight. An idle window has none. */
  outcome?: ProbeOutcome;
  /** It is false if work may be missing, or may belong to an earlier request. */
  isComplete: boolean;
  /** Whether a transaction that was open before the window ran a statement in it, and is still open. */
  hasLongTransaction: boolean;
  /** It is filled in by `resolve`. */
  statements: Map<RoleStatement, WorkCounts>;
}

type OpenWindow = Pick<Window, 'isComplete'> & { startedAt: number; entries: Map<string, WorkCounts> };

/** A reading that is at most this old can start the next window. */
const FRESH_MS = 2;
/** A statement inside a transaction is counted only when the next one starts, which may be just after the response. */
const COMMIT_WAIT_MS = 50;
const POLL_MS = 25;
/** A request that ran one entry this often is in a loop, which goes on after the request has timed out. */
const LOOP_CALLS = 10;
/** Reading texts is slow, but an entry may be evicted if its text is left for too long. */
const TEXTS_PER_READ = 200;

/** Cuts the database's work into windows. Every method rejects if the statistics cannot be read. */
export class WindowRecorder {
  readonly windows: Window[] = [];
  /** The time spent reading the statistics. */
  readingMs = 0;
  /** Once the server has evicted entries, each text is read at once, before its entry is evicted too. */
  private hasLostEntries = false;
  private readAt = Number.NEGATIVE_INFINITY;
  private transactions: StatisticsChange['transactions'] = [];
  private open: OpenWindow = { startedAt: 0, entries: new Map(), isComplete: true };
  private unresolved: [Window, OpenWindow['entries']][] = [];
  private readonly unknownIds = new Set<string>();
  private readonly idleIds = new Set<string>();
  /** An entry that is not counted, such as our own or a COMMIT, has null. */
  private readonly statementsById = new Map<string, RoleStatement | null>();
  private readonly statements = new Map<string, RoleStatement>();
  /** What a request that timed out was still doing when the wait for it ended. */
  private lingering = { transactions: [] as string[], loops: [] as string[], quietMs: POLL_MS };

  constructor(
    private readonly statistics: StatementStatistics,
    private readonly clock: Clock,
    private readonly timeoutMs: number,
    /** Returns a statement's normalised text, or undefined if the statement is not counted. */
    private readonly textOf: (sql: string) => string | undefined,
  ) {}

  /** Starts a window. Whatever the database has done since the last window is dropped. `isStale` says that another service may just have used the database. */
  async begin(isStale = false): Promise<void> {
    if (this.hasLostEntries || this.unknownIds.size >= TEXTS_PER_READ) await this.resolve();
    if (isStale || this.clock.now() - this.readAt > FRESH_MS) await this.read();
    const { lingering } = this;
    if (lingering.loops.length > 0) lingering.loops = await this.stillRunning(lingering.loops, lingering.quietMs);
    this.open = { startedAt: this.readAt, entries: new Map(), isComplete: lingering.loops.length === 0 };
  }

  /** Ends the window, after the database has finished its work for the request. */
  async end(kind: Window['kind'], outcome?: ProbeOutcome): Promise<void> {
    const earlier = new Map(this.transactions.map(({ id, lastStatement }) => [id, lastStatement]));
    await this.read();
    const started = this.transactions.filter(({ id }) => !earlier.has(id));
    if (outcome?.error === TIMEOUT) await this.waitForAbandonedWork(started.map(({ id }) => id));
    else if (outcome) await this.waitForCommits(started.flatMap(({ id, isRunning }) => (isRunning ? [] : id)));

    const { startedAt, entries, isComplete } = this.open;
    const hasLongTransaction = this.transactions.some(
      ({ id, lastStatement, isRunning }) => !isRunning && (earlier.get(id) ?? lastStatement) !== lastStatement,
    );
    const durationMs = this.readAt - startedAt;
    const window = { kind, outcome, isComplete, hasLongTransaction, durationMs, statements: new Map() };
    this.open = { startedAt: this.readAt, entries: new Map(), isComplete: true };
    this.windows.push(window);
    this.unresolved.push([window, entries]);
    for (const id of entries.keys()) {
      if (!this.statementsById.has(id)) this.unknownIds.add(id);
      if (kind === 'idle') this.idleIds.add(id);
    }
  }

  /** Reads the texts of new entries, and fills in the statements of each window. */
  async resolve(): Promise<void> {
    if (this.unknownIds.size > 0) {
      const entries = await this.timed(() => this.statistics.describe([...this.unknownIds]));
      for (const [id, entry] of entries) this.statementsById.set(id, this.statementOf(entry));
      this.unknownIds.clear();
    }
    for (const [window, entries] of this.unresolved) {
      for (const [id, counts] of entries) {
        const statement = this.statementsById.get(id);
        if (statement) addWork(window.statements, statement, counts);
        window.isComplete &&= statement !== undefined;
      }
    }
    this.unresolved = [];
  }

  private statementOf(entry: StatisticsEntry): RoleStatement | null {
    if (entry.kind === 'own') return null;
    const text = entry.kind === 'statement' ? this.textOf(entry.sql) : undefined;
    if (entry.kind === 'statement' && text === undefined) return null;
    return entryOf(this.statements, JSON.stringify([entry.role, text]), () => ({ role: entry.role, text }));
  }

  private async timed<T>(work: () => Promise<T>): Promise<T> {
    const startedAt = this.clock.now();
    const value = await work();
    this.readingMs += this.clock.now() - startedAt;
    return value;
  }

  /** Adds the latest work to the open window, and returns it. */
  private async read(): Promise<StatisticsChange['entries']> {
    const { entries, isComplete, transactions } = await this.timed(() => this.statistics.read());
    this.readAt = this.clock.now();
    this.transactions = transactions;
    this.hasLostEntries ||= !isComplete;
    for (const [id, counts] of entries) addWork(this.open.entries, id, counts);
    const lingering = this.stillOpen(this.lingering.transactions);
    this.open.isComplete &&= isComplete && lingering.length === this.lingering.transactions.length;
    this.lingering.transactions = lingering;
    return entries;
  }

  private stillOpen(ids: string[]): string[] {
    return ids.filter((id) => this.transactions.some((transaction) => transaction.id === id));
  }

  private async stillRunning(loops: string[], quietMs: number): Promise<string[]> {
    await this.clock.sleep(quietMs);
    const entries = await this.read();
    return loops.filter((id) => entries.has(id));
  }

  private async waitForCommits(transactions: string[]): Promise<void> {
    const deadline = this.clock.now() + COMMIT_WAIT_MS;
    while (this.stillOpen(transactions).length > 0 && this.clock.now() < deadline) {
      await this.clock.sleep(1);
      await this.read();
    }
  }

  /** The service goes on working after a timeout. That work belongs to this request, and not to the next ones. */
  private async waitForAbandonedWork(transactions: string[]): Promise<void> {
    const deadline = this.clock.now() + this.timeoutMs;
    const looping = [...this.open.entries].filter(([id, { calls }]) => calls >= LOOP_CALLS && !this.idleIds.has(id));
    // A loop has ended when it has been quiet for several times the usual pause between its calls.
    const usualPausesMs = looping.map(([, { calls }]) => (this.readAt - this.open.startedAt) / calls);
    const quietMs = Math.max(POLL_MS, looping.length > 0 ? 3 * Math.min(...usualPausesMs) : 0);
    let loops = looping.map(([id]) => id);
    do loops = await this.stillRunning(loops, quietMs);
    while (loops.length + this.stillOpen(transactions).length > 0 && this.clock.now() < deadline);
    this.lingering = {
      transactions: [...this.lingering.transactions, ...this.stillOpen(transactions)],
      loops,
      quietMs,
    };
  }
}
