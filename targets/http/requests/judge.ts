import { fieldsOf, isObject, type JsonObject, replaceOutsideStrings, tryJson } from '../../../base/json.js';
import type { User } from '../../../schemas/population.js';
import type { ExpectSpec } from '../../../schemas/target.js';
import type { Reply } from '../../reply.js';
import type { ResponseReader } from '../streams/reader.js';
import { bodyText, MAX_BODY_BYTES, UNDECODABLE } from '../transport/body.js';
import type { Answer } from '../transport/exchange.js';
import { isSuccess } from '../transport/transport.js';
import { type Failure, headerRules, type JsonReply, type JsonRule, jsonRules, schemaRule } from './expect.js';
import { parsePath, valuesAt } from './paths.js';
import type { Draw, Placeholders } from './placeholders.js';

export type Judgement = Partial<Failure> & Pick<Reply, 'features'>;

/** What a protocol makes of a reply, with the features of each entity in order. */
export type Reading = Partial<Failure> & { entities?: JsonObject[] };

/** One request as it was made. */
export interface Asked {
  draw: Draw;
  /** Every user in it, in order. */
  users: User[];
  read?(reply: JsonObject): Reading;
  /** For a stream or a model's reply, which hold no features. */
  reader?: ResponseReader;
}

const NOT_FOLLOWED = 'Redirects are followed only with --redirects, and never take a body to another origin.';
const OTHER_ENCODING = 'Ask for another Accept-Encoding; zstd needs Node 22.15.';

export function statusFailure({ error, status, headers }: Answer, wanted?: number[]): Failure | undefined {
  if (error !== undefined) return { error, why: error === UNDECODABLE ? OTHER_ENCODING : undefined };
  if (wanted ? wanted.includes(status) : isSuccess(status)) return undefined;
  return { error: `http ${status}`, why: status >= 300 && status < 400 && headers.location ? NOT_FOLLOWED : undefined };
}

export function readBody({ chunks, headers, bytes }: Answer): { text: string } | Failure {
  if (bytes > MAX_BODY_BYTES) return { error: 'reply too large', why: 'No more than 16 MiB is inspected.' };
  const text = bodyText(chunks, headers);
  return text === undefined
    ? { error: UNDECODABLE, why: `Content-Encoding: ${headers['content-encoding']}. ${OTHER_ENCODING}` }
    : { text };
}

export function readJson(answer: Answer): JsonReply | Failure {
  const body = readBody(answer);
  if ('error' in body) return body;
  const json = tryJson(body.text);
  if (json !== undefined) return { json, text: body.text };
  // Python and TensorFlow write these bare.
  const mended = replaceOutsideStrings(body.text, /NaN|-?Infinity/, () => '0');
  return { error: tryJson(mended) === undefined ? 'not json' : 'not a number' };
}

function firstOf<R>(rules: R[], apply: (rule: R) => Failure | undefined): Failure | undefined {
  for (const rule of rules) {
    const failure = apply(rule);
    if (failure) return failure;
  }
  return undefined;
}

/** Says whether the replies to one request are what `expect` and its protocol ask for. */
export class Judge {
  private readonly headerRules: ReturnType<typeof headerRules>;
  private readonly jsonRules: JsonRule[];
  private readonly featuresIn: (json: unknown) => unknown[];

  constructor(
    private readonly spec: ExpectSpec,
    placeholders: Placeholders,
  ) {
    this.headerRules = headerRules(spec, placeholders);
    this.jsonRules = jsonRules(spec, placeholders);
    const path = spec.features === undefined ? undefined : parsePath(spec.features);
    this.featuresIn = (json) => (path ? valuesAt(json, path) : [[fieldsOf(json).features, json].find(isObject)]);
  }

  async load(): Promise<void> {
    if (this.spec.schema !== undefined) this.jsonRules.push(await schemaRule(this.spec.schema));
  }

  get readsJson(): boolean {
    return this.jsonRules.length > 0 || this.spec.schema !== undefined;
  }

  needsBody({ read }: Asked): boolean {
    return read !== undefined || this.readsJson;
  }

  judge(answer: Answer, asked: Asked): Judgement {
    const { status } = this.spec;
    const refused = statusFailure(answer, status);
    // With `status: [200, 404]`, the other rules describe the 200.
    if (refused || (!isSuccess(answer.status) && status?.some(isSuccess))) return refused ?? {};
    const unfit = firstOf(this.headerRules, (rule) => rule(answer.headers, asked.draw));
    const needed = this.needsBody(asked);
    if (unfit || (!needed && (asked.reader || answer.chunks.length === 0))) return unfit ?? {};
    const reply = readJson(answer);
    if ('error' in reply) return needed ? reply : {};
    const { entities, ...reading } = asked.read?.(fieldsOf(reply.json)) ?? {};
    const found = (
      this.spec.features === undefined && (asked.read ?? asked.reader) ? (entities ?? []) : this.featuresIn(reply.json)
    ).filter(isObject);
    const { users, draw } = asked;
    // Where several users' features are not one to each, whose they are is not known.
    const features = (users.length === 1 || users.length === found.length ? found : []).map((values, index) => ({
      events: (users[index] ?? draw.user).events,
      values,
    }));
    return { features, ...(reading.error ? reading : firstOf(this.jsonRules, (rule) => rule(reply, draw))) };
  }
}
