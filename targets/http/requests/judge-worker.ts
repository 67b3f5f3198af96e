import { workerData } from 'piscina';
import { isObject, type JsonObject } from '../../../base/json.js';
import type { RequestSpec, TargetSpec } from '../../../schemas/target.js';
import type { GrpcMethod, MethodSource } from '../../grpc/method.js';
import { readWholeResponse } from '../llm/whole-response.js';
import { protocolOf } from '../protocols/all.js';
import type { WholeOutput } from '../streams/reader.js';
import type { HttpResponse } from '../transport/exchange.js';
import { type BuiltRequest, Judge, type Judgement, type NullableMatches } from './judge.js';
import { Placeholders } from './placeholders.js';
import { ProtocolReader } from './protocol-reader.js';

export interface JudgeWorkerData {
  values: TargetSpec['values'];
  requests: RequestSpec[];
  /** The method of each gRPC request, by the place of that request. */
  methods: Map<number, MethodSource>;
}

export interface JudgeTask {
  /** The place of the request in `JudgeWorkerData.requests`. */
  request: number;
  response: HttpResponse;
  built: Pick<BuiltRequest, 'draw' | 'users' | 'asked'>;
  keepsAnswer: boolean;
}

export interface JudgeOutcome {
  judgement: Judgement;
  hasSeenBrokenBody: boolean;
  /** The start of a gRPC response as JSON, or the message of its failure. */
  decodedStart?: string;
  modelOutput?: WholeOutput;
  matches?: NullableMatches;
}

/** These are above what the count of nulls and the excerpts of a response use. */
const MAX_FIELDS = 1000;
const EXCERPT_CHARACTERS = 50_000;

const { values, requests, methods } = workerData as JudgeWorkerData;
const placeholders = new Placeholders({ values }, 0);
const judges = requests.map(({ expect = {} }, index) => new Judge(expect, placeholders, methods.has(index)));
for (const judge of judges) await judge.load();
const decoders = new Map<number, GrpcMethod['decode']>();
for (const [index, source] of methods)
  decoders.set(index, (await (await import('../../grpc/method.js')).loadMethod(source)).decode);

/** Keeps only which fields are null. Receiving the whole response back would take as long as parsing it. */
function outlineOf(fields: JsonObject): JsonObject {
  const outline = (value: unknown): unknown =>
    isObject(value) ? outlineOf(value) : value === null || value === undefined ? null : true;
  return Object.fromEntries(
    Object.keys(fields)
      .slice(0, MAX_FIELDS)
      .map((name) => [name, outline(fields[name])]),
  );
}

export default function run(task: JudgeTask | null): JudgeOutcome | undefined {
  const judge = task && judges[task.request];
  const spec = task && requests[task.request];
  if (!judge || !spec) return undefined;
  const { built, keepsAnswer } = task;
  const decoded = decoders.get(task.request)?.(task.response, '');
  const { features: protocol, model } = protocolOf(spec);
  const reader = protocol && new ProtocolReader(spec, protocol);
  const reading = built.asked && reader?.of(built.asked.sent, built.users, built.asked.entities);
  const request = { ...built, ...reading, isFromModel: model !== undefined };
  const { error, why, features, answer } = judge.judge(decoded ?? task.response, request, keepsAnswer);
  const judgement = {
    error,
    why,
    features: features?.map(({ events, values }) => ({ events, values: outlineOf(values) })),
    answer: answer && { ...answer, excerpt: answer.excerpt.slice(0, EXCERPT_CHARACTERS) },
  };
  const decodedStart = decoded && Buffer.concat(decoded.chunks).toString('utf8', 0, EXCERPT_CHARACTERS);
  const modelOutput = model && readWholeResponse(model, task.response);
  return { judgement, hasSeenBrokenBody: judge.hasSeenBrokenBody, decodedStart, modelOutput, matches: reader?.matches };
}
