import { at } from '../../base/arrays.js';
import type { TargetSpec } from '../../schemas/target.js';
import { randomOf, weightedIndex } from '../../values/random.js';
import { slowestOf, type Target } from '../target.js';
import { TokenBudget } from './llm/token-budget.js';
import { Caller } from './requests/caller.js';
import { type Entry, entriesOf } from './requests/mix.js';
import { Placeholders } from './requests/placeholders.js';
import { compileRequest } from './requests/request.js';
import { type Done, senderOf } from './requests/sender.js';

/** One HTTP request, or a weighted mix of them. */
export function httpTarget(target: TargetSpec, timeoutMs: number, seed: number): Target {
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
  // Stored baselines are compared with these very words, so they must not change.
  const shapeOf = ({ name, weight, spec: { entities = 1, invalid, sse } }: Entry, index: number): string =>
    [
      name && `${name} ×${weight}`,
      entities > 1 && `${entities} entities`,
      invalid && `${invalid.share} invalid`,
      sse?.hold && `held for ${sse.hold}`,
      at(requests, index).model?.shape(),
    ]
      .filter(Boolean)
      .join(', ');

  return {
    get description() {
      const model = at(requests, 0).model?.name;
      return {
        method: first.method,
        url: first.url,
        protocol: at(entries, 0).spec.protocol,
        model: model && caller.secrets.scrub(model),
        requests:
          target.requests &&
          senders.map(({ name, method, url }, index) => ({ name, method, url, weight: at(entries, index).weight })),
        groupBy: target.groupBy,
      };
    },
    namesUser: placeholders.namesUser,
    columns: [...placeholders.columns],
    names: senders.flatMap(({ names }) => names),
    measures: {
      series: new Map(senders.map(({ name }, index) => [name, at(requests, index).series ?? []])),
      firstToken: senders.filter((_, index) => at(requests, index).firstToken).map(({ name }) => name),
    },
    tokenBudget,
    timeoutMs,
    get settings() {
      const shapes = entries.map(shapeOf);
      return { ...caller.client.settings, ...(shapes.join('') ? { mix: shapes.join('; ') } : {}) };
    },

    spreading: {
      ...caller.spreading,
      numbering: placeholders,
      handover: () => ({
        models: requests.map(({ model }) => model && { name: model.name, refused: model.refused }),
      }),
      adopt({ models = [] }) {
        for (const [index, { model }] of requests.entries())
          if (model) Object.assign(model, models[index], { settled: true });
      },
    },

    async load() {
      await placeholders.load();
      for (const request of requests) await Promise.all([request.judge.load(), request.load?.()]);
    },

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

    diagnose: () => caller.diagnose(),
    review: async () => caller.review(requests.flatMap(({ model }) => model?.warnings() ?? [])),
    close: () => caller.client.close(),
  };
}
