// A minimal chat server for bench/streams.ts. It does so little work that any extra delay comes from the client. Its
// arguments are the time to the first token in ms, the time between chunks in ms, and the number of tokens. It prints
// its URL. On SIGTERM it prints the p50 and p95 of its true times to the first token.
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { quantile } from 'simple-statistics';

const [firstMs = 0, chunkMs = 0, tokens = 0] = process.argv.slice(2).map(Number);

function chunkOf(fields: object): string {
  const head = {
    id: 'chatcmpl-0123456789abcdef0123456789abcdef',
    object: 'chat.completion.chunk',
    created: 1,
    model: 'm',
  };
  const event = `data: ${JSON.stringify({ ...head, ...fields })}\n\n`;
  return `${event.length.toString(16)}\r\n${event}\r\n`;
}

function deltaOf(delta: object, reason: string | null = null): string {
  return chunkOf({ choices: [{ index: 0, delta, logprobs: null, finish_reason: reason }] });
}

const HEAD = `HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n${deltaOf({ role: 'assistant' })}`;
const TOKEN = Buffer.from(deltaOf({ content: 'word' }));
const END = `${deltaOf({}, 'length')}${chunkOf({ choices: [], usage: { prompt_tokens: 256, completion_tokens: tokens } })}0\r\n\r\n`;
const firstTokenTimesMs: number[] = [];

function stream(socket: Socket): void {
  const startedAt = performance.now();
  let sent = 0;
  const next = (): void => {
    if (sent === 0) firstTokenTimesMs.push(performance.now() - startedAt);
    socket.write(TOKEN);
    if (++sent === tokens) socket.write(END);
    else setTimeout(next, Math.round(startedAt + firstMs + sent * chunkMs - performance.now()));
  };
  socket.write(HEAD);
  setTimeout(next, firstMs);
}

const server = createServer({ noDelay: true }, (socket) =>
  // A request's JSON body ends with a closing brace, and no earlier read of the request ends with one.
  socket.on('error', () => {}).on('data', (bytes: Buffer) => bytes.at(-1) === 0x7d && stream(socket)),
).listen({ port: 0, host: '127.0.0.1', backlog: 4096 }, () =>
  console.log(`http://127.0.0.1:${(server.address() as AddressInfo).port}/v1`),
);
process.on('SIGTERM', () => {
  console.log(JSON.stringify(quantile(firstTokenTimesMs, [0.5, 0.95])));
  process.exit();
});
