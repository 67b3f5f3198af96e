import type { User } from '../schemas/population.js';
import type { Result } from '../schemas/result.js';
import type { AnswerReview } from '../stress/experiments/answers/review.js';
import { persistentError, waitForQueueToDrain } from '../stress/load/prepare.js';
import { type PhasePlan, pickerNameOf, runPhase } from '../stress/load/run.js';
import type { PhaseRun, Session } from '../stress/load/session.js';
import type { MachineMeter } from '../stress/metrics/machine.js';
import type { Population, Traffic } from '../stress/population/population.js';
import type { Service } from '../stress/service/service.js';
import type { Coordinator } from '../stress/shards/coordinator.js';
import { NO_USER } from '../targets/target.js';
import type { ComparisonRules } from './against/plan.js';
import type { ExerciseVerdict } from './checks/exercise.js';
import type { OpenSession } from './session.js';

export interface RunSetup extends OpenSession {
  warmupMs: number;
  /** It is present if threads or workers send the load. */
  coordinator?: Coordinator;
  exercise?: ExerciseVerdict;
  service?: Service;
  machine?: MachineMeter;
  against?: Run['against'];
}

/** A run in progress. A command sends its phases through it, and it keeps their samples for the result. */
export class Run {
  readonly session: Session;
  readonly population: Population | undefined;
  readonly warmedUsers: User[];
  readonly database: OpenSession['database'];
  /** For a query, this says whether the data exercises it. */
  readonly exercise: ExerciseVerdict | undefined;
  readonly warmupMs: number;
  readonly service: Service | undefined;
  readonly machine: MachineMeter | undefined;
  /** In a paired comparison, the run of the current version. It gets the same requests as this one. */
  readonly against: (ComparisonRules & { run: Run }) | undefined;
  /** The settings that every command stores in its result. */
  readonly settings: Result['settings'];
  readonly phases: PhaseRun[] = [];
  /** The phases that `load` sent. */
  readonly loads: PhaseRun[] = [];
  /** The sweep sets this if the run judges the content of responses. Later phases then sample their responses too. */
  answerReview: AnswerReview | undefined;
  private readonly coordinator: Coordinator | undefined;
  private isStuck = false;

  constructor(setup: RunSetup) {
    const { session, population, warmedUsers, database, exercise, coordinator, warmupMs } = setup;
    this.session = session;
    this.population = population;
    this.warmedUsers = warmedUsers;
    this.database = database;
    this.exercise = exercise;
    this.coordinator = coordinator;
    this.warmupMs = warmupMs;
    this.service = setup.service;
    this.machine = setup.machine;
    this.against = setup.against;
    const { timeoutMs, settings } = session.target.describe();
    const datasetSeed = population?.facts.seed;
    this.settings = {
      seed: session.seed,
      timeoutMs,
      warmupMs,
      ...settings,
      ...(datasetSeed === undefined ? {} : { datasetSeed }),
    };
  }

  /** Whether the requests differ by user, so that the figures can be split into bands. */
  get hasBands(): boolean {
    return this.population !== undefined && this.session.target.describe().namesUser;
  }

  /** Returns the users, for a command that asked for them in its plan. */
  requirePopulation(): Population {
    if (!this.population) throw new Error('This phase needs users, but the command did not read them.');
    return this.population;
  }

  /** Adds phases to the result. */
  record(...phases: PhaseRun[]): void {
    this.phases.push(...phases);
  }

  /** Runs and records a phase of load over all users. */
  async load(given: Omit<PhasePlan, 'users'>, traffic: Traffic): Promise<PhaseRun> {
    const plan = { ...given, keepsAnswers: this.answerReview !== undefined };
    await this.waitForQueueToDrain();
    const phase = this.withTraffic(await this.send(plan, traffic), traffic);
    this.recordLoad(phase);
    return phase;
  }

  /** Sends one block of a paired phase, and waits until the service has finished it. It records nothing. */
  async sendBlock(plan: Omit<PhasePlan, 'users'>, traffic: Traffic): Promise<PhaseRun> {
    const block = await this.send(plan, traffic);
    if (!this.isStuck) this.isStuck = !(await waitForQueueToDrain(this.session, block));
    return block;
  }

  /** Notes in a phase how its users were chosen, if the requests differ by user. */
  withTraffic(phase: PhaseRun, traffic: Traffic): PhaseRun {
    return this.hasBands ? { ...phase, load: { ...phase.load, traffic } } : phase;
  }

  /** Adds a phase of load to the result. Nothing is in flight now, so the machine's speed is sampled too. */
  recordLoad(phase: PhaseRun): void {
    this.record(phase);
    this.loads.push(phase);
    this.machine?.sample();
  }

  /** Leaves a phase of load out of the result, because a longer run of it will follow. */
  async discardLoad(phase: PhaseRun): Promise<void> {
    await this.waitForQueueToDrain();
    for (const list of [this.phases, this.loads]) list.splice(list.indexOf(phase), 1);
  }

  /** Waits until the target has finished the requests that timed out in the last phase. */
  async waitForQueueToDrain(): Promise<void> {
    // A target that has answered nothing, or that did not recover from an earlier phase, is not draining a queue.
    const hasAnswered = this.phases.some(({ recorder }) => recorder.total.succeeded > 0);
    if (hasAnswered && !this.isStuck) this.isStuck = !(await waitForQueueToDrain(this.session, this.phases.at(-1)));
  }

  /** If the run has had failures, this returns the failure that light users still get every time, if there is one. */
  async persistentError(): Promise<string | undefined> {
    const hadFailures = this.phases.some(({ recorder }) => recorder.total.failed > 0);
    return hadFailures ? persistentError(this.session) : undefined;
  }

  private send(plan: Omit<PhasePlan, 'users'>, traffic: Traffic): Promise<PhaseRun> {
    const { session, population, coordinator } = this;
    if (coordinator) return coordinator.run(plan, traffic);
    const users = population?.picker(population.all, traffic, session.seed, pickerNameOf(plan)) ?? (() => NO_USER);
    return runPhase(session, { ...plan, users });
  }
}
