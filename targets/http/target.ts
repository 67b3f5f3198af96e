import { at } from '../../base/arrays.js';
import type { User } from '../../schemas/population.js';
import type { TargetSpec } from '../../schemas/target.js';
import { type Random, randomOf, weightedIndex } from '../../values/random.js';
import type { Capabilities, Review, Sharding } from '../capabilities.js';
import { withGrpcConnection } from '../grpc/settings.js';
import type { RequestContext } from '../reply.js';
import { slowestOf } from '../slowest.js';
import type { Measures, Target, TargetDescription, TargetType } from '../target.js';
import { DatabaseValues, type DatabaseValuesState } from '../values/database-values.js';
import type { ModelFacts } from './llm/model-state.js';
import { TokenBudget } from './llm/token-budget.js';
import { isModelProtocol } from './protocols/all.js';
import { Caller, type CallerTotals } from './requests/caller.js';
import { LargeResponses } from './requests/large-responses.js';
import { entriesOf, type MixEntry } from './requests/mix.js';
import { Placeholders } from './requests/placeholders.js';
import { type CompiledRequest, compileRequest } from './requests/request.js';
import { mixText, requestMixOf } from './requests/request-mix.js';
import { type Done, type Sender, senderOf } from './requests/sender.js';
import { withValues } from './requests/with-values.js';
import { httpTimeoutMs } from './timeout.js';

interface SharedState {
  models: (ModelFacts | undefined)[];
  values: DatabaseValuesState;
}

/** Sends one kind of HTTP request, or a weighted mix of several. */
class HttpTarget implements Target {
  readonly capabilities: Capabilities;
  private readonly placeholders: Placeholders;
  private readonly database: DatabaseValues;
  private readonly caller: Caller;
  private readonly largeResponses: LargeResponses;
  // These three lists are in the same order, with one item for each kind of request.
  private readonly entries: MixEntry[];
  private readonly requests: CompiledRequest[];
  private readonly senders: Sender[];
  private readonly random: Random;
  private readonly pickIndex: (uniform: number) => number;

  constructor(
    private readonly spec: TargetSpec,
    private readonly timeoutMs: number,
    { db, seed }: { db: string; seed: number },
  ) {
    const tokenBudget = new TokenBudget(spec);
    this.database = new DatabaseValues(db, seed);
    this.placeholders = new Placeholders(spec, seed, this.database);
    this.entries = entriesOf(spec);
    this.requests = this.compileRequests(tokenBudget, seed);
    this.caller = new Caller(spec, timeoutMs, this.placeholders.secrets, tokenBudget);
    this.largeResponses = new LargeResponses({
      values: spec.values,
      requests: this.entries.map((entry) => entry.spec),
    });
    this.senders = this.entries.map((entry, index) => {
      const large = { responses: this.largeResponses, request: index };
      const sender = senderOf(entry, at(this.requests, index), this.caller, seed, large);
      return withValues(sender, this.database, this.caller, entry.spec.entities ?? 1);
    });
    this.random = randomOf(seed, 'requests');
    this.pickIndex = weightedIndex(this.entries.length, (index) => at(this.entries, index).weight);
    this.capabilities = {
      files: { load: () => this.loadFiles() },
      review: {
        firstReply: () => this.caller.diagnose(),
        wholeRun: (extraUsers, { signal }) => this.review(signal?.aborted ? [] : extraUsers),
      },
      sharding: this.sharding(),
      budget: tokenBudget,
    };
  }

  describe(): TargetDescription {
    const summary = this.summary();
    const requestMix = requestMixOf(this.entries, this.requests);
    return {
      noun: 'a URL',
      summary,
      timeoutMs: this.timeoutMs,
      namesUser: this.placeholders.namesUser,
      howToNameUser: isModelProtocol(summary.protocol)
        ? "Give --tokens-per-event, so that a prompt grows with its user's history"
        : 'Put {{user.id}} in the URL, a header or the body',
      hasAnswers: this.requests.some(({ judge, series = [] }) => judge.givesAnswers && series.length === 0),
      settings: { ...this.caller.client.settings, ...(requestMix && { mix: mixText(requestMix) }) },
      requestMix,
      columns: [...this.placeholders.columns],
      requestNames: this.senders.flatMap(({ names }) => names),
      measures: this.measures(),
    };
  }

  async open(context: RequestContext): Promise<void> {
    await this.database.open();
    await this.caller.client.open();
    for (const sender of this.senders) await sender.open(context);
  }

  send(user: User, done: Done, context: RequestContext): void {
    const { senders } = this;
    if (senders.length === 1) at(senders, 0).send(user, done, context);
    else if (context.isProbe) this.probeEachRequest(user, done, context);
    else at(senders, this.pickIndex(this.random())).send(user, done, context);
  }

  async close(): Promise<void> {
    await Promise.all([this.caller.client.close(), this.database.close(), this.largeResponses.close()]);
  }

  private async review(extraUsers: User[]): Promise<Review> {
    const review = this.caller.review([this.placeholders, ...this.requests].flatMap((one) => one.warnings?.() ?? []));
    await this.database.requireData(extraUsers);
    return review;
  }

  private compileRequests(tokenBudget: TokenBudget, seed: number): CompiledRequest[] {
    const { entries, placeholders, timeoutMs } = this;
    const requests = entries.map(({ spec, what, name = '' }) =>
      compileRequest(spec, what, { placeholders, tokenBudget, timeoutMs, seed, name }),
    );
    const modelEntries = entries.filter((_, index) => at(requests, index).model);
    tokenBudget.requireEnforceable(modelEntries.map(({ spec }) => spec));
    return requests;
  }

  private async loadFiles(): Promise<void> {
    await this.placeholders.load();
    for (const request of this.requests) await Promise.all([request.judge.load(), request.load?.()]);
  }

  private probeEachRequest(user: User, done: Done, context: RequestContext): void {
    const attempts = this.senders.map(({ name, send }) => ({
      name,
      send: (ended: Done) => send(user, ended, context),
    }));
    void slowestOf(attempts, 'request', user, context).then(done);
  }

  /** The first request stands for the whole target. */
  private summary(): TargetDescription['summary'] {
    const { spec, entries, senders } = this;
    const first = at(senders, 0);
    const model = at(this.requests, 0).model?.name;
    return {
      method: first.method,
      url: first.url,
      protocol: at(entries, 0).spec.protocol,
      model: model && this.caller.secrets.scrub(model),
      requests:
        spec.requests &&
        senders.map(({ name, method, url }, index) => ({ name, method, url, weight: at(entries, index).weight })),
      groupBy: spec.groupBy,
    };
  }

  private measures(): Measures {
    const { requests, senders } = this;
    return {
      series: new Map(senders.map(({ name }, index) => [name, at(requests, index).series ?? []])),
      firstToken: senders.filter((_, index) => at(requests, index).firstToken).map(({ name }) => name),
    };
  }

  /** A copy is given what the original learned about each model and from the database, so that it need not ask again. */
  private sharding(): Sharding<SharedState, CallerTotals> {
    const { requests, database } = this;
    return {
      ...this.caller.sharding,
      numbering: this.placeholders,
      exportState: () => ({
        models: requests.map(({ model }) => model && { name: model.name, refused: model.refused }),
        values: database.state,
      }),
      importState({ models, values }) {
        database.state = values;
        for (const [index, { model }] of requests.entries())
          if (model) Object.assign(model, models[index], { settled: true });
      },
    };
  }
}

export const httpTargetType: TargetType = {
  accepts: ({ url, requests }) => (url ?? requests) !== undefined,
  create: (spec, run) => new HttpTarget(withGrpcConnection(spec), httpTimeoutMs(spec), run),
};
