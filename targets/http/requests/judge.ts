import { fieldsOf, isObject, type JsonObject, replaceOutsideStrings, tryJson } from '../../../base/json.js';
import type { User } from '../../../schemas/population.js';
import type { ExpectSpec } from '../../../schemas/target.js';
import { withoutDefaults } from '../../grpc/defaults.js';
import type { Reply } from '../../reply.js';
import type { ResponseReader } from '../streams/reader.js';
import { bodyText, MAX_BODY_BYTES } from '../transport/body.js';
import type { HttpResponse } from '../transport/exchange.js';
import { type HttpRequest, isSuccess } from '../transport/transport.js';
import { answerOf, claimsJson } from './answer.js';
import { type Failure, headerRules, type JsonReply, type JsonRule, jsonRules, schemaRule } from './expect.js';
import { parsePath, valuesAt } from './paths.js';
import type { Draw, Placeholders } from './placeholders.js';

export type Judgement = Partial<Failure> & Pick<Reply, 'features' | 'answer'>;

/** What a protocol found in a response: any failure, and the features of each entity in the order of the request. */
export type ProtocolResult = Partial<Failure> & { entities?: JsonObject[] };

/** Whether the responses had any features, and which names in `nullable` none of them had. */
export interface NullableMatches {
  hasFeatures: boolean;
  unmatched: Set<string>;
}

/** What must be remembered about one request in order to judge its response. */
export interface BuiltRequest {
  draw: Draw;
  /** All the users in the request, in order. */
  users: User[];
  body?: HttpRequest['body'];
  read?(reply: JsonObject): ProtocolResult;
  /** What `read` knows about the request, so that another thread can make the same function. */
  asked?: { sent: JsonObject; entities?: number };
  /** Takes what that other thread found out about the names in `nullable`. */
  addMatches?(matches: NullableMatches): void;
  /** The reader of a stream or of a language model's response. Such responses hold no features. */
  reader?: ResponseReader;
  /** It stands for the reader of a language model on a thread that the reader cannot be sent to. */
  isFromModel?: boolean;
}

const hasReader = ({ reader, isFromModel = false }: BuiltRequest): boolean => isFromModel || reader !== undefined;

const NOT_FOLLOWED = 'Redirects are followed only with --redirects, and never take a body to another origin.';
const OTHER_ENCODING = 'Ask for another Accept-Encoding; zstd needs Node 22.15.';

export function statusFailure({ error, status, headers }: HttpResponse, wanted?: number[]): Failure | undefined {
  if (error !== undefined) return { error, why: error === 'undecodable reply' ? OTHER_ENCODING : undefined };
  if (wanted ? wanted.includes(status) : isSuccess(status)) return undefined;
  return { error: `http ${status}`, why: status >= 300 && status < 400 && headers.location ? NOT_FOLLOWED : undefined };
}

export function readBody({ chunks, headers, bytes }: HttpResponse): { text: string } | Failure {
  if (bytes > MAX_BODY_BYTES) return { error: 'reply too large', why: 'No more than 16 MiB is inspected.' };
  const text = bodyText(chunks, headers);
  return text === undefined
    ? { error: 'undecodable reply', why: `Content-Encoding: ${headers['content-encoding']}. ${OTHER_ENCODING}` }
    : { text };
}

function parseBody(text: string): JsonReply | Failure {
  const json = tryJson(text);
  if (json !== undefined) return { json, text };
  // Python and TensorFlow write NaN and Infinity without quotes, which is not valid JSON.
  const withoutNaN = replaceOutsideStrings(text, /NaN|-?Infinity/, () => '0');
  return { error: tryJson(withoutNaN) === undefined ? 'not json' : 'not a number' };
}

export function readJson(response: HttpResponse): JsonReply | Failure {
  const body = readBody(response);
  return 'error' in body ? body : parseBody(body.text);
}

/** Returns a failure if a response says that it is JSON and its body does not parse. */
export function brokenJson(response: HttpResponse, text: string): Failure | undefined {
  const parsed = claimsJson(response) ? parseBody(text) : undefined;
  return parsed && 'error' in parsed ? parsed : undefined;
}

function firstOf<R>(rules: R[], apply: (rule: R) => Failure | undefined): Failure | undefined {
  for (const rule of rules) {
    const failure = apply(rule);
    if (failure) return failure;
  }
  return undefined;
}

/** Checks the responses to one kind of request against its `expect` rules and its protocol. */
export class Judge {
  private readonly headerRules: ReturnType<typeof headerRules>;
  private readonly jsonRules: JsonRule[];
  /** The user's rules for a body say what a right answer is, so cliffgate then judges the answer no further. */
  readonly givesAnswers: boolean;
  private readonly featuresIn: (json: unknown) => unknown[];
  /** After one broken body, every body is read, so that the error rate counts all of them and not only a sample. */
  hasSeenBrokenBody = false;

  constructor(
    private readonly spec: ExpectSpec,
    placeholders: Placeholders,
    private readonly hasDefaults = false,
  ) {
    this.headerRules = headerRules(spec, placeholders);
    this.jsonRules = jsonRules(spec, placeholders, hasDefaults);
    const { present, notNull, equals, schema, headers = {} } = spec;
    const namesType = Object.keys(headers).some((name) => name.toLowerCase() === 'content-type');
    // A field with a default value is always present, so a rule on its presence does not say what a right answer is.
    const bodyRule = equals ?? schema ?? (hasDefaults ? undefined : (present ?? notNull));
    this.givesAnswers = bodyRule === undefined && !namesType;
    const path = spec.features === undefined ? undefined : parsePath(spec.features);
    this.featuresIn = (json) => (path ? valuesAt(json, path) : [[fieldsOf(json).features, json].find(isObject)]);
  }

  async load(): Promise<void> {
    if (this.spec.schema !== undefined) this.jsonRules.push(await schemaRule(this.spec.schema));
  }

  get readsJson(): boolean {
    return this.jsonRules.length > 0 || this.spec.schema !== undefined;
  }

  needsBody(built: BuiltRequest): boolean {
    return this.requiresJson(built) || this.hasSeenBrokenBody;
  }

  judge(response: HttpResponse, built: BuiltRequest, keepsAnswer = false): Judgement {
    const { status } = this.spec;
    const refused = statusFailure(response, status);
    this.hasSeenBrokenBody ||= response.error === 'not a number' || response.error === 'malformed reply';
    // With `status: [200, 404]`, the other rules apply only to the 200.
    if (refused || (!isSuccess(response.status) && status?.some(isSuccess))) return refused ?? {};
    const headerFailure = firstOf(this.headerRules, (rule) => rule(response.headers, built.draw));
    const isRequired = this.requiresJson(built);
    const isUnread = hasReader(built) || (response.chunks.length === 0 && response.bytes > 0);
    if (headerFailure || (!isRequired && isUnread)) return headerFailure ?? {};

    const body = readBody(response);
    if ('error' in body) return isRequired ? body : {};
    const summarise = (json: unknown): Pick<Reply, 'answer'> =>
      keepsAnswer && this.givesAnswers && !hasReader(built)
        ? { answer: answerOf(response, body.text, json, built.draw.user.id) }
        : {};
    const reply = parseBody(body.text);
    if (!('error' in reply)) {
      const { entities, ...judgement } = this.judgeJson(reply, built);
      return {
        ...judgement,
        ...summarise(entities ?? (this.hasDefaults ? withoutDefaults(reply.json, built.draw.user.id) : reply.json)),
      };
    }
    if (!isRequired && !claimsJson(response)) return summarise(undefined);
    this.hasSeenBrokenBody = true;
    return reply;
  }

  private requiresJson({ read }: BuiltRequest): boolean {
    return read !== undefined || this.readsJson;
  }

  private judgeJson(reply: JsonReply, built: BuiltRequest): Judgement & ProtocolResult {
    const { entities, ...protocolResult } = built.read?.(fieldsOf(reply.json)) ?? {};
    const found = (
      this.spec.features === undefined && (built.read ?? hasReader(built))
        ? (entities ?? [])
        : this.featuresIn(reply.json)
    ).filter(isObject);
    const { users, draw } = built;
    // With several users, features can be matched to users only if there is exactly one set for each user.
    const features = (users.length === 1 || users.length === found.length ? found : []).map((values, index) => ({
      events: (users[index] ?? draw.user).events,
      values,
    }));
    return {
      entities,
      features,
      ...(protocolResult.error ? protocolResult : firstOf(this.jsonRules, (rule) => rule(reply, draw))),
    };
  }
}
