import protobuf from 'protobufjs';
import { sumOf } from '../../base/arrays.js';
import { badInput, messageOf as textOfError } from '../../base/errors.js';
import { exactJson, fieldsOf, jsonText } from '../../base/json.js';
import type { RequestSpec } from '../../schemas/target.js';
import type { HttpResponse } from '../http/transport/exchange.js';
import { replaced } from './decoded.js';
import { callFailure, framed, onlyMessage } from './framing.js';
import { messageOf } from './from-json.js';
import { OIP_PROTO, oipRequest, oipResponse } from './oip.js';
import { type CallServer, parseDescriptors, parseProto, readProtoFiles, reflect } from './schema.js';
import { jsonOf, NotANumber } from './to-json.js';

/** Translates the JSON of one unary method to messages and back. No latency includes the translation. */
export interface GrpcMethod {
  /** Throws if the body does not fit the method's request. */
  encode(body: string): Uint8Array;
  /** Returns the response as an HTTP service would have given it. `body` is the request's JSON. */
  decode(response: HttpResponse, body: string): HttpResponse;
}

/** Says where a method's types come from. It is plain data, so another thread can load the method too. */
export interface MethodSource {
  path: string;
  spec: Pick<RequestSpec, 'protocol' | 'model'> & { proto?: string[] };
  /** What the server's reflection gave, if the types come from there. */
  descriptors?: Uint8Array[];
}

function resolveFields(type: protobuf.Type | null, seen = new Set<protobuf.Type>()): void {
  if (!type || seen.has(type)) return;
  seen.add(type);
  for (const field of type.fieldsArray)
    if (field.resolve() && field.resolvedType instanceof protobuf.Type) resolveFields(field.resolvedType, seen);
}

/** This also applies the rules of each file's syntax, such as required fields and groups in proto2. */
function resolveWhatIsThere(root: protobuf.Root): void {
  try {
    root.resolveAll();
  } catch {
    // A missing type matters only if the method uses it, and `resolveFields` finds that.
  }
}

function typesOf(root: protobuf.Root, serviceName: string, name: string): [protobuf.Type, protobuf.Type] {
  resolveWhatIsThere(root);
  const service = root.lookup(serviceName, protobuf.Service);
  if (!(service instanceof protobuf.Service) || service.fullName !== `.${serviceName}`)
    throw badInput(
      `There is no gRPC service ${serviceName}.`,
      'Write its name with its package, as in shop.Ranker, and check that any --proto file declares it.',
    );
  const method = service.methodsArray.find((one) => one.name === name);
  if (!method)
    throw badInput(`${serviceName} has no method ${name}.`, `It has ${Object.keys(service.methods).join(', ')}.`);
  if (method.requestStream || method.responseStream)
    throw badInput(`${name} is a streaming method, and cliffgate makes only unary calls.`, 'Choose another method.');
  try {
    const types = [method.requestType, method.responseType].map((type) => service.lookupType(type));
    for (const type of types) resolveFields(type);
    return types as [protobuf.Type, protobuf.Type];
  } catch (error) {
    throw badInput(
      `The types of ${name} are not complete: ${textOfError(error)}.`,
      'Give the missing file with --proto.',
    );
  }
}

/** Asks the server for the method's types, unless they are known without it. `label` names the call in errors. */
export async function withDescriptors(source: MethodSource, call: CallServer, label: string): Promise<MethodSource> {
  if (source.spec.protocol === 'oip' || source.spec.proto) return source;
  return { ...source, descriptors: await reflect(call, source.path.split('/')[1] ?? '', label) };
}

async function rootOf({ spec, descriptors = [] }: MethodSource): Promise<protobuf.Root> {
  if (spec.protocol === 'oip') return parseProto(OIP_PROTO);
  return spec.proto ? readProtoFiles(spec.proto) : parseDescriptors(descriptors);
}

export async function loadMethod(source: MethodSource): Promise<GrpcMethod> {
  const { path, spec } = source;
  const [, service = '', name = ''] = path.split('/');
  const isOip = spec.protocol === 'oip';
  const [requestType, responseType] = typesOf(await rootOf(source), service, name);
  return {
    encode(body) {
      const json = isOip ? oipRequest(fieldsOf(exactJson(body)), spec.model) : exactJson(body);
      return framed(requestType.encode(messageOf(requestType, json, 'body')).finish());
    },

    decode(response, body) {
      if (response.error !== undefined || response.status !== 200) return replaced(response, body);
      const failure = callFailure(response);
      if (failure) return replaced(response, body, failure.message, failure.error);
      const isWhole = sumOf(response.chunks, ({ length }) => length) === response.bytes;
      if (!isWhole) return replaced(response, body);
      try {
        const json = jsonOf(responseType, fieldsOf(responseType.decode(onlyMessage(response))));
        return replaced(response, body, jsonText(isOip ? oipResponse(fieldsOf(json)) : json));
      } catch (error) {
        return replaced(
          response,
          body,
          `${textOfError(error)}.`,
          error instanceof NotANumber ? 'not a number' : 'malformed reply',
        );
      }
    },
  };
}
