import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { ReflectionService } from '@grpc/reflection';
import { onTestFinished } from 'vitest';
import { scratchFolder } from './scratch.js';

const FILES = {
  'common/item.proto': `syntax = "proto3";
    package common;
    message Item { uint64 item_id = 1; float score = 2; }`,
  'shop/ranker.proto': `syntax = "proto3";
    package shop;
    import "common/item.proto";
    import "google/protobuf/struct.proto";
    import "google/protobuf/timestamp.proto";
    service Ranker { rpc Rank(Message) returns (Message); rpc Watch(Message) returns (stream Message); }
    enum Page { HOME = 0; CART = 1; }
    message Message {
      string user_id = 1; int64 events = 2; repeated common.Item items = 3; map<string, double> weights = 4;
      Page page = 5; google.protobuf.Timestamp at = 6; google.protobuf.Struct extra = 7; map<bool, int32> flags = 8;
    }`,
  'inference.proto': `syntax = "proto3";
    package inference;
    service GRPCInferenceService { rpc ModelInfer(In) returns (Out); }
    message Contents { repeated int64 int64_contents = 3; repeated bytes bytes_contents = 8; }
    message Tensor { string name = 1; string datatype = 2; repeated int64 shape = 3; Contents contents = 5; }
    message In { string model_name = 1; string id = 3; repeated Tensor inputs = 5; }
    message Out { string id = 3; repeated Tensor outputs = 5; repeated bytes raw_output_contents = 6; }`,
};

/** Writes the .proto files, and returns their root folder. */
export function protoFolder() {
  const folder = scratchFolder();
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(join(folder, name, '..'), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}

/** Starts a grpc-js server. `behave` gets each request and its call, and returns the response or throws a status. */
export async function plantGrpc(behave = (request) => request, { reflection = true, credentials, options } = {}) {
  const folder = protoFolder();
  const definition = loadSync(['shop/ranker.proto', 'inference.proto'], {
    includeDirs: [folder],
    keepCase: true,
    longs: String,
    enums: String,
  });
  const seen = [];
  const handle = async (call, respond) => {
    seen.push({
      request: call.request,
      metadata: call.metadata.getMap(),
      deadline: call.getDeadline(),
      peer: call.getPeer(),
    });
    try {
      respond(null, await behave(call.request, seen.length - 1));
    } catch (status) {
      respond(status);
    }
  };
  const server = new grpc.Server(options);
  server.addService(definition['shop.Ranker'], { Rank: handle });
  server.addService(definition['inference.GRPCInferenceService'], { ModelInfer: handle });
  if (reflection) new ReflectionService(definition).addToServer(server);
  const port = await promisify(server.bindAsync.bind(server))(
    '127.0.0.1:0',
    credentials ?? grpc.ServerCredentials.createInsecure(),
  );
  onTestFinished(() => server.forceShutdown());
  const origin = `${credentials ? 'grpcs' : 'grpc'}://127.0.0.1:${port}`;
  return { origin, url: `${origin}/shop.Ranker/Rank`, proto: join(folder, 'shop/ranker.proto'), seen };
}
