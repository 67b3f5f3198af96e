import { badInput } from '../../../base/errors.js';
import { fieldsOf, isObject, type JsonObject, jsonText, tryJson } from '../../../base/json.js';
import { requireWithin } from '../../../base/limits.js';
import type { Warning } from '../../../schemas/result.js';
import type { StreamSeries } from '../../../schemas/streams.js';
import type { RequestSpec } from '../../../schemas/target.js';
import type { RequestContext } from '../../reply.js';
import type { ModelState } from '../llm/model-state.js';
import type { TokenBudget } from '../llm/token-budget.js';
import type { Protocol } from '../protocols/protocol.js';
import type { BuiltRequest } from './judge.js';
import type { Draw, Placeholders } from './placeholders.js';
import { compileTemplate, inBody, inJson, PLACEHOLDER, skeletonOf, type Template } from './template.js';

/** Builds the bodies of one kind of request. A request without a body has a payload too. */
export interface Payload {
  contentType?: string;
  /** The structure of a JSON body, with a 1 in place of each placeholder. */
  skeleton?: unknown;
  model?: ModelState;
  /** What is measured in the response besides the latency. */
  series?: readonly StreamSeries[];
  /** The response is a stream of tokens, so a user waits for the first token and not for the last. */
  firstToken?: boolean;
  /** Reads the files that the payload needs. */
  load?(): Promise<void>;
  /** Returns what the user should know about the requests, at the end of the run. */
  warnings?(): Warning[];
  build(draw: Draw, context: RequestContext): BuiltRequest & { body?: string };
}

/** What the target provides in order to compile one of its requests. */
export interface PayloadContext {
  placeholders: Placeholders;
  tokenBudget: TokenBudget;
  timeoutMs: number;
  seed: number;
  /** The name of the request, or the empty string. */
  name: string;
}

function contentTypeOf(body: string): string {
  const isWholeValue = body.trim().replace(PLACEHOLDER, '') === '' && !/\{\{\s*(user|env)\./.test(body);
  if (isWholeValue || /^\s*(\[|\{(?!\{))/.test(body)) return 'application/json';
  return /^[\w.%-]+=\S*$/.test(skeletonOf(body)) ? 'application/x-www-form-urlencoded' : 'text/plain';
}

/** A map is sent as JSON, or as a form if the Content-Type asks for one. */
function bodyText(body: NonNullable<RequestSpec['body']>, contentType = ''): string {
  if (typeof body === 'string') return body;
  if (!/x-www-form-urlencoded/i.test(contentType)) return jsonText(body);
  const encoded = (text: string): string =>
    text
      .split(PLACEHOLDER)
      .map((piece, index) => (index % 2 === 1 ? `{{${piece}}}` : encodeURIComponent(piece)))
      .join('');
  return Object.entries(body)
    .map(([name, value]) => `${encoded(name)}=${encoded(typeof value === 'string' ? value : jsonText(value))}`)
    .join('&');
}

/** The payload of a request that has no protocol: the configured body with its placeholders filled in. */
export function plainPayload(
  { body }: RequestSpec,
  givenType: string | undefined,
  placeholders: Placeholders,
): Payload {
  if (body === undefined) return { build: (draw) => ({ draw, users: [draw.user] }) };
  const text = bodyText(body, givenType);
  if (text.trim() === '') throw badInput('--body is empty.', 'Fill it, or leave it out and give --method POST.');
  const contentType = givenType ?? contentTypeOf(text);
  const template = compileTemplate(text, inBody(contentType), placeholders);
  const skeleton = requireWithin('--body', tryJson(skeletonOf(text)));
  if (!givenType && skeleton === undefined && (contentType === 'application/json' || /^\s*(\/[/*]|```)/.test(text)))
    throw badInput(
      '--body looks like JSON, and is not valid.',
      'Correct it, or give a Content-Type --header to send it as it is.',
    );
  return { contentType, skeleton, build: (draw) => ({ draw, users: [draw.user], body: template(draw) }) };
}

/**
 * Compiles the configured body, whose fields are added to a protocol's body. `given` has a 1 in place of each
 * placeholder, and `own` fills the placeholders in.
 */
export function ownFields(
  spec: RequestSpec,
  placeholders: Placeholders,
  { bodyOfText, check }: Pick<Protocol, 'bodyOfText' | 'check'> = {},
): { given: JsonObject; own: Template } {
  const written = bodyText(spec.body ?? {});
  const text = isObject(tryJson(skeletonOf(written))) || !bodyOfText ? written : jsonText(bodyOfText(written));
  const given = requireWithin('--body', tryJson(skeletonOf(text)));
  if (!isObject(given))
    throw badInput(`With --protocol ${spec.protocol}, --body must be a JSON object.`, 'Correct it, or leave it out.');
  check?.(spec, fieldsOf(tryJson(text) ?? given));
  return { given, own: compileTemplate(text, inJson, placeholders) };
}
