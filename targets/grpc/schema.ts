import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import protobuf from 'protobufjs';
import descriptor from 'protobufjs/ext/descriptor/index.js';
import { badInput, CliffgateError, messageOf } from '../../base/errors.js';
import { fieldsOf, itemsOf, type JsonObject } from '../../base/json.js';
import { readText } from '../../files/text.js';
import { setupError } from '../http/transport/errors.js';
import type { HttpResponse } from '../http/transport/exchange.js';
import { callFailure, framed, onlyMessage } from './framing.js';
import { findImport, importNamesIn } from './proto-files.js';

// Reads the description of a service, from the user's files or from the server.

/** Makes one call to the target's server, with the target's credentials. */
export type CallServer = (path: string, body: Uint8Array) => Promise<HttpResponse>;

/** protobufjs ships Google's common files, which most trees do not include. */
const BUNDLED = join(dirname(createRequire(import.meta.url).resolve('protobufjs/package.json')), 'any.proto');
const NO_SCHEMA_HINT = "Give the service's .proto file with --proto.";

export function parseProto(source: string, root = new protobuf.Root()): protobuf.Root {
  return protobuf.parse(source, root, { keepCase: true }).root;
}

export async function readProtoFiles(paths: string[]): Promise<protobuf.Root> {
  const root = new protobuf.Root();
  const seen = new Set<string>();
  async function add(path: string): Promise<void> {
    if (seen.has(resolve(path))) return;
    seen.add(resolve(path));
    const source = (await readText(path)).replace(/\r\n?/g, '\n');
    for (const name of importNamesIn(source)) {
      const common = protobuf.common.get(name);
      if (common?.nested && !seen.has(name)) root.addJSON(common.nested);
      seen.add(name);
      // A file that is not found often holds only options. If a type is missing, the error names that type.
      const found = common ? undefined : (findImport(path, name) ?? findImport(BUNDLED, name));
      if (found) await add(found);
    }
    try {
      parseProto(source, root);
    } catch (error) {
      throw badInput(`${path} is not a valid .proto file: ${messageOf(error)}.`, 'Correct it.');
    }
  }
  for (const path of paths) await add(path);
  return root;
}

/** Both versions of the reflection service have these fields. */
const REFLECTION = parseProto(`syntax = "proto3";
  message Question { string file = 3; string symbol = 4; }
  message Files { repeated bytes descriptors = 1; }
  message Answer { Files files = 4; }`);
const REFLECTION_PATHS = ['v1', 'v1alpha'].map(
  (version) => `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`,
);

async function ask(call: CallServer, question: JsonObject, label: string): Promise<Uint8Array[]> {
  for (const path of REFLECTION_PATHS) {
    const response = await call(path, framed(REFLECTION.lookupType('Question').encode(question).finish()));
    const { status, error = status === 200 ? callFailure(response)?.error : (`http ${status}` as const) } = response;
    if (error === 'grpc UNIMPLEMENTED' || error === 'http 404') continue;
    if (error)
      throw (
        setupError(error, label, '', true) ??
        new CliffgateError('unavailable', `Server reflection failed: ${error}.`, NO_SCHEMA_HINT)
      );
    const { files } = fieldsOf(REFLECTION.lookupType('Answer').decode(onlyMessage(response)));
    return itemsOf(fieldsOf(files).descriptors) as Uint8Array[];
  }
  throw badInput(`The server of ${label} does not offer reflection.`, NO_SCHEMA_HINT);
}

function fileOf(bytes: Uint8Array): JsonObject {
  return fieldsOf(descriptor.FileDescriptorProto.decode(bytes));
}

/** Returns the descriptors of the file that declares a service, and of the files that it imports. */
export async function reflect(call: CallServer, service: string, label: string): Promise<Uint8Array[]> {
  const files = new Map<unknown, Uint8Array>();
  const questions: JsonObject[] = [{ symbol: service }];
  for (const question of questions) {
    if (files.has(question.file)) continue;
    for (const bytes of await ask(call, question, label)) {
      const file = fileOf(bytes);
      if (files.has(file.name)) continue;
      files.set(file.name, bytes);
      questions.push(...itemsOf(file.dependency).map((name) => ({ file: name })));
    }
  }
  return [...files.values()];
}

export function parseDescriptors(descriptors: Uint8Array[]): protobuf.Root {
  // The extension for descriptors adds this function, and declares no type for it.
  const roots = protobuf.Root as unknown as { fromDescriptor(set: object): protobuf.Root };
  return roots.fromDescriptor({ file: descriptors.map(fileOf) });
}
