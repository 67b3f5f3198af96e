import { badInput } from '../../../base/errors.js';
import { exactJson, fieldsOf, type JsonObject, jsonText, overlay } from '../../../base/json.js';
import { counted } from '../../../base/quantities.js';
import type { RequestShape, Warning } from '../../../schemas/result.js';
import { modelSchema, promptSchema } from '../../../schemas/streams.js';
import type { RequestSpec } from '../../../schemas/target.js';
import type { ModelProtocol, Route } from '../protocols/model.js';
import { ownFields, type Payload, type Surroundings } from '../requests/payload.js';
import { Completion, seriesOfModel } from './completion.js';
import { lengthsOf, Prompts } from './prompts.js';
import { requirePrices } from './token-budget.js';

const DEFAULT_OUTPUT_TOKENS = 128;
/** The sweep waits only for first tokens, and could ask for few users if it sat through whole answers. */
const SWEEP_OUTPUT_TOKENS = 4;
/** Their text and their prices do not shape the load. */
const SHAPING = Object.keys(modelSchema.shape).filter((key) => !/^prompt(File)?$|Price$/.test(key));

/** What the first request found out. */
export interface ModelTerms {
  name?: string;
  refused: Set<string>;
}

/** What a request to a model needs beside its body. */
export interface ModelUse extends ModelTerms {
  /** Whether those terms are known. */
  settled: boolean;
  /** The path at which its name must be looked up. */
  lookup?: string;
  /** Leaves out a field that a refusal is likely to be about, if there is one. */
  adapt(refusal: string): boolean;
  /** Puts all back, where leaving them out did not help. */
  restore(): void;
  /** Whatever shapes the load. */
  shape(): Pick<RequestShape, 'model' | 'omittedFields'>;
  warnings(): Warning[];
}

function refuseConflicts(spec: RequestSpec, held: string | undefined, hasLimit: boolean): void {
  const setting = Object.keys(promptSchema.shape).find((key) => Reflect.get(spec, key) !== undefined);
  if (held && setting) throw badInput(`The body holds ${held}, so ${setting} has no effect.`, 'Leave one of them out.');
  if (hasLimit && (spec.outputTokens ?? spec.maxOutputTokens) !== undefined)
    throw badInput('Both the body and outputTokens or maxOutputTokens limit the output.', 'Leave one of them out.');
}

/** The protocol builds the body around a prompt, and the user's own fields are laid over it. */
export function modelPayload(
  spec: RequestSpec,
  protocol: ModelProtocol,
  { api, path, models }: Route,
  { placeholders, tokenBudget, seed, name }: Surroundings,
): Payload {
  const { given, own } = ownFields(spec, placeholders);
  const hasOutput = api !== 'embeddings';
  const held = protocol.prompts.find((field) => given[field] !== undefined);
  const hasLimit = hasOutput && protocol.limitIn(given) !== undefined;
  refuseConflicts(spec, held, hasLimit);
  requirePrices(spec, hasOutput);
  const prompts = held ? undefined : new Prompts(spec, placeholders, seed, name);
  const { outputTokens, maxOutputTokens } = spec;
  const exact = hasOutput && !hasLimit && (outputTokens !== undefined || maxOutputTokens === undefined);
  const lengthOf = lengthsOf(outputTokens ?? DEFAULT_OUTPUT_TOKENS, maxOutputTokens, seed, `output ${name}`);
  const wanted = { ...given, stream: given.stream ?? spec.stream ?? true };
  const stream = hasOutput && spec.stream !== false && protocol.isStreamed(wanted, path);
  let made = 0;

  const bodyOf = (messages: JsonObject[], limit: number | undefined, over: unknown): JsonObject => {
    const built = protocol.body({ api, model: model.name, messages, stream, limit, exact, refused: model.refused });
    if (held) for (const field of protocol.prompts) delete built[field];
    return fieldsOf(overlay(built, over));
  };

  const model: ModelUse = {
    name: spec.model,
    refused: new Set(),
    settled: false,
    lookup: spec.model === undefined && given.model === undefined ? models : undefined,
    adapt(refusal) {
      const sent = jsonText(bodyOf([], hasLimit ? undefined : 1, {}));
      const used = protocol.optional.filter((field) => sent.includes(`"${field}"`));
      // A refusal of max_tokens is usually about its value, unless it names the field to use instead.
      const named = used.find((field) => refusal.includes(field === 'max_tokens' ? 'max_completion_tokens' : field));
      const field = named ?? used.find((one) => one !== 'max_tokens');
      return field !== undefined && model.refused.add(field).size > 0;
    },
    restore: () => model.refused.clear(),
    warnings() {
      if (prompts?.cappedFrom === undefined) return [];
      const message = `Prompts reached --max-prompt-tokens for users with ${counted(prompts.cappedFrom, 'event')} or more, so the run says nothing of longer ones. That is right only if production cuts history off there too.`;
      return [{ code: 'prompts-capped', message }];
    },
    shape() {
      const settings = SHAPING.map((key) => [key, Reflect.get(spec, key)]).filter(([, value]) => value !== undefined);
      return {
        ...(settings.length > 0 && { model: Object.fromEntries(settings) }),
        ...(model.refused.size > 0 && { omittedFields: [...model.refused] }),
      };
    },
  };

  const skeleton = bodyOf([{ role: 'user', content: '1' }], undefined, given);
  return {
    contentType: 'application/json',
    skeleton: Object.fromEntries(Object.entries(skeleton).filter(([field]) => protocol.prompts.includes(field))),
    model,
    series: seriesOfModel(stream, hasOutput),
    firstToken: stream,
    load: async () => prompts?.load(api),
    build(draw, turn) {
      const { key, messages } = prompts?.next(draw, turn.probing) ?? { key: made++, messages: [] };
      const length = stream && turn.sweeping ? Math.min(SWEEP_OUTPUT_TOKENS, lengthOf(key)) : lengthOf(key);
      const sent = bodyOf(messages, exact ? length : maxOutputTokens, exactJson(own(draw)));
      const reader = new Completion({ protocol, sent, path, tokenBudget, prices: spec, exact });
      return { draw, users: [draw.user], body: jsonText(sent), reader };
    },
  };
}
