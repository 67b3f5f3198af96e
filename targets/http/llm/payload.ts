import { badInput } from '../../../base/errors.js';
import { exactJson, fieldsOf, type JsonObject, jsonText, overlay } from '../../../base/json.js';
import { counted } from '../../../base/quantities.js';
import { modelSchema, promptSchema } from '../../../schemas/streams.js';
import type { RequestSpec } from '../../../schemas/target.js';
import type { ModelProtocol, ModelRoute } from '../protocols/model.js';
import { ownFields, type Payload, type PayloadContext } from '../requests/payload.js';
import { Completion, seriesOfModel } from './completion.js';
import type { ModelState } from './model-state.js';
import { lengthsOf, Prompts } from './prompts.js';
import { requirePrices } from './token-budget.js';

const DEFAULT_OUTPUT_TOKENS = 128;
/** The cliff sweep measures only the first token. With full-length outputs, it would have time for few users. */
const SWEEP_OUTPUT_TOKENS = 4;
/** The model settings that shape the load. The text of the prompts and the prices do not. */
const LOAD_SHAPING_SETTINGS = Object.keys(modelSchema.shape).filter((key) => !/^prompt(File)?$|Price$/.test(key));

function refuseConflicts(spec: RequestSpec, promptField: string | undefined, hasLimit: boolean): void {
  const setting = Object.keys(promptSchema.shape).find((key) => Reflect.get(spec, key) !== undefined);
  if (promptField && setting)
    throw badInput(`The body holds ${promptField}, so ${setting} has no effect.`, 'Leave one of them out.');
  if (hasLimit && (spec.outputTokens ?? spec.maxOutputTokens) !== undefined)
    throw badInput('Both the body and outputTokens or maxOutputTokens limit the output.', 'Leave one of them out.');
}

/**
 * Builds the bodies of requests to a language model. The protocol puts a prompt in a body, and the fields of the
 * configured body override the protocol's fields.
 */
export function modelPayload(
  spec: RequestSpec,
  protocol: ModelProtocol,
  { api, path, models }: ModelRoute,
  { placeholders, tokenBudget, seed, name }: PayloadContext,
): Payload {
  const { given, own } = ownFields(spec, placeholders);
  const hasOutput = api !== 'embeddings';
  const promptField = protocol.prompts.find((field) => given[field] !== undefined);
  const hasLimit = hasOutput && protocol.limitIn(given) !== undefined;
  refuseConflicts(spec, promptField, hasLimit);
  requirePrices(spec, hasOutput);
  const prompts = promptField ? undefined : new Prompts(spec, placeholders, seed, name);
  const { outputTokens, maxOutputTokens } = spec;
  const exact = hasOutput && !hasLimit && (outputTokens !== undefined || maxOutputTokens === undefined);
  const lengthOf = lengthsOf(outputTokens ?? DEFAULT_OUTPUT_TOKENS, maxOutputTokens, seed, `output ${name}`);
  const wanted = { ...given, stream: given.stream ?? spec.stream ?? true };
  const stream = hasOutput && spec.stream !== false && protocol.isStreamed(wanted, path);
  let requestCount = 0;

  const bodyOf = (messages: JsonObject[], limit: number | undefined, overrides: unknown): JsonObject => {
    const built = protocol.body({ api, model: model.name, messages, stream, limit, exact, refused: model.refused });
    if (promptField) for (const field of protocol.prompts) delete built[field];
    return fieldsOf(overlay(built, overrides));
  };

  const model: ModelState = {
    name: spec.model,
    refused: new Set(),
    settled: false,
    lookup: spec.model === undefined && given.model === undefined ? models : undefined,
    adapt(refusal, mustBeNamed) {
      const sent = jsonText(bodyOf([], hasLimit ? undefined : 1, {}));
      const used = [...protocol.optional, ...(protocol.reporting ?? [])].filter((field) => sent.includes(`"${field}"`));
      // An error that names max_tokens is usually about its value. The field itself is refused only if the error names
      // its replacement.
      const named = used.find((field) => refusal.includes(field === 'max_tokens' ? 'max_completion_tokens' : field));
      const field = mustBeNamed ? named : (named ?? used.find((one) => one !== 'max_tokens'));
      return field !== undefined && model.refused.add(field).size > 0;
    },
    restore: () => model.refused.clear(),
    shape() {
      const settings = LOAD_SHAPING_SETTINGS.map((key) => [key, Reflect.get(spec, key)]).filter(
        ([, value]) => value !== undefined,
      );
      const omittedFields = [...model.refused].filter((field) => !protocol.reporting?.includes(field));
      return {
        ...(settings.length > 0 && { model: Object.fromEntries(settings) }),
        ...(omittedFields.length > 0 && { omittedFields }),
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
    warnings() {
      if (prompts?.cappedFrom === undefined) return [];
      const message = `Prompts reached --max-prompt-tokens for users with ${counted(prompts.cappedFrom, 'event')} or more, so the run did not test longer prompts. This is realistic only if production limits the history to the same length.`;
      return [{ code: 'prompts-capped', message }];
    },
    build(draw, context) {
      const { key, messages } = prompts?.next(draw, context.isProbe) ?? { key: requestCount++, messages: [] };
      const length = stream && context.firstTokenOnly ? Math.min(SWEEP_OUTPUT_TOKENS, lengthOf(key)) : lengthOf(key);
      const sent = bodyOf(messages, exact ? length : maxOutputTokens, exactJson(own(draw)));
      const reader = new Completion({ protocol, sent, path, tokenBudget, prices: spec, exact });
      return { draw, users: [draw.user], body: jsonText(sent), reader };
    },
  };
}
