import { at } from '../../base/arrays.js';
import type { TargetSpec } from '../../schemas/target.js';
import { randomOf, weightedIndex } from '../../values/random.js';
import type { Sharding } from '../capabilities.js';
import { slowestOf } from '../slowest.js';
import type { Target, TargetDescription, TargetType } from '../target.js';
import type { ModelTerms } from './llm/payload.js';
import { TokenBudget } from './llm/token-budget.js';
import { isModelProtocol } from './protocols/all.js';
import { Caller, type CallerTotals } from './requests/caller.js';
import { entriesOf } from './requests/mix.js';
import { Placeholders } from './requests/placeholders.js';
import { compileRequest } from './requests/request.js';
import { mixText, requestMixOf } from './requests/request-mix.js';
import { type Done, senderOf } from './requests/sender.js';
import { httpTimeoutMs } from './timeout.js';

/** One HTTP request, or a weighted mix of them. */
function httpTarget(target: TargetSpec, timeoutMs: number, seed: number): Target {
  const placeholders = new Placeholders(target.values ?? {}, seed);
  const entries = entriesOf(target);
  const tokenBudget = new TokenBudget(target);
  const requests = entries.map(({ spec, what, name = '' }) =>
    compileRequest(spec, what, { placeholders, tokenBudget, timeoutMs, seed, name }),
  );
  tokenBudget.requireFit(entries.filter((_, index) => at(requests, index).model).map(({ spec }) => spec));
  const caller = new Caller(target, timeoutMs, placeholders.secrets, tokenBudget);
  const senders = entries.map((entry, index) => senderOf(entry, at(requests, index), caller, seed));
  const [first, random] = [at(senders, 0), randomOf(seed, 'requests')];
  const pick = weightedIndex(entries.length, (index) => at(entries, index).weight);

  function describe(): TargetDescription {
    const model = at(requests, 0).model?.name;
    const { protocol } = at(entries, 0).spec;
    const requestMix = requestMixOf(entries, requests);
    return {
      noun: 'a URL',
      summary: {
        method: first.method,
        url: first.url,
        protocol,
        model: model && caller.secrets.scrub(model),
        requests:
          target.requests &&
          senders.map(({ name, method, url }, index) => ({ name, method, url, weight: at(entries, index).weight })),
        groupBy: target.groupBy,
      },
      timeoutMs,
      namesUser: placeholders.namesUser,
      howToNameUser: isModelProtocol(protocol)
        ? "Give --tokens-per-event, so that a prompt grows with its user's history"
        : 'Put {{user.id}} in the URL, a header or the body',
      settings: { ...caller.client.settings, ...(requestMix && { mix: mixText(requestMix) }) },
      requestMix,
      columns: [...placeholders.columns],
      requestNames: senders.flatMap(({ names }) => names),
      measures: {
        series: new Map(senders.map(({ name }, index) => [name, at(requests, index).series ?? []])),
        firstToken: senders.filter((_, index) => at(requests, index).firstToken).map(({ name }) => name),
      },
    };
  }

  const sharding: Sharding<(ModelTerms | undefined)[], CallerTotals> = {
    ...caller.sharding,
    numbering: placeholders,
    exportState: () => requests.map(({ model }) => model && { name: model.name, refused: model.refused }),
    importState(models) {
      for (const [index, { model }] of requests.entries())
        if (model) Object.assign(model, models[index], { settled: true });
    },
  };

  async function load(): Promise<void> {
    await placeholders.load();
    for (const request of requests) await Promise.all([request.judge.load(), request.load?.()]);
  }

  return {
    describe,
    async open(turn) {
      await caller.client.open();
      for (const sender of senders) await sender.open(turn);
    },
    send(user, done, turn) {
      if (senders.length === 1) return first.send(user, done, turn);
      if (!turn.probing) return at(senders, pick(random())).send(user, done, turn);
      const tries = senders.map(({ name, send }) => ({ name, send: (ended: Done) => send(user, ended, turn) }));
      void slowestOf(tries, 'request', user, turn).then(done);
    },
    close: () => caller.client.close(),
    capabilities: {
      files: { load },
      review: {
        firstReply: () => caller.diagnose(),
        wholeRun: async () => caller.review(requests.flatMap(({ model }) => model?.warnings() ?? [])),
      },
      sharding,
      budget: tokenBudget,
    },
  };
}

export const httpTargetType: TargetType = {
  accepts: ({ url, requests }) => (url ?? requests) !== undefined,
  create: (spec, { seed }) => httpTarget(spec, httpTimeoutMs(spec), seed),
};
