import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { framed } from '../../targets/grpc/framing.js';
import { withNginx } from './load.js';
import { CLIFFGATE, compare, ON_CORE, rounds, timed } from './measure.js';

const PROTO = `syntax = "proto3";
  message Question { string user_id = 1; }
  message Features { int64 total_events = 1; }
  service Store { rpc Get(Question) returns (Features); }`;
/** The message `Features` with one event. */
const REPLY = framed(Uint8Array.of(8, 1));

/** nginx refuses a POST for a file, so its page for that error is the reply. */
function server(port: number): string {
  return `listen 127.0.0.1:${port} http2; root .; add_trailer grpc-status 0 always; error_page 405 =200 /reply.bin;
    location /Store { return 405; } location /json { default_type application/json; return 200 '{"total_events":1}'; }`;
}

/** Compares gRPC calls with the same request as JSON over HTTP/2, from the first core to nginx on the second. */
export function grpc(folder: string): Promise<void> {
  writeFileSync(join(folder, 'store.proto'), PROTO);
  writeFileSync(join(folder, 'reply.bin'), REPLY);
  const stress = [...ON_CORE, ...CLIFFGATE, 'stress', '--json', '--population', 'users.csv', '--concurrency', '50'];
  const rateOf =
    (...flags: string[]) =>
    (): number => {
      const line = [...stress, '--duration', '5s', '--body', '{"user_id": "{{user.id}}"}', ...flags];
      const { failed, throughput } = JSON.parse(timed(line, folder).stdout).phases.at(-1);
      if (failed > 0) throw new Error('Some requests failed.');
      return throughput;
    };
  async function measure(origin: string): Promise<void> {
    const rates = await rounds({
      gRPC: rateOf('--url', `${origin.replace('http', 'grpc')}/Store/Get`, '--proto', 'store.proto'),
      'HTTP/2': rateOf('--url', `${origin}/json`, '--http', '2'),
    });
    compare(rates, 'a second', ['gRPC', 'HTTP/2']);
  }
  return withNginx(folder, measure, server);
}
