import { isObject, jsonText } from '../../../base/json.js';
import type { ModelProtocol } from '../protocols/model.js';
import { readJson } from '../requests/judge.js';
import type { WholeOutput } from '../streams/reader.js';
import type { HttpResponse } from '../transport/exchange.js';

/** Parses a language model's response that is not streamed. */
export function readWholeResponse(protocol: ModelProtocol, response: HttpResponse): WholeOutput {
  const reply = readJson(response);
  if ('error' in reply) return reply;
  if (!isObject(reply.json)) return { error: 'malformed reply' };
  if (reply.json.error) return { error: 'error in reply', why: jsonText(reply.json.error) };
  return protocol.read(reply.json);
}
