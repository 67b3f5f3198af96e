import { once } from 'node:events';
import type { Command } from 'commander';
import { badInput } from '../../base/errors.js';
import type { ServeOptions } from '../../serving/serve.js';
import type { ConfigFlags } from '../config.js';
import { interruptSignal } from '../exit.js';
import {
  addFlags,
  configFlags,
  dbFlag,
  durationFlag,
  featuresFlags,
  numberFlag,
  poolFlag,
  shareFlag,
  textFlag,
} from '../flags.js';
import { print, printMessage } from '../output.js';

export function addServe(program: Command): void {
  const command = program.command('serve').description('run the reference feature service, or a mock language model');
  addFlags(command, 'Options', [
    dbFlag(),
    ...configFlags(),
    numberFlag('--port <n>', 'the port to listen on (default 8080); 0 takes any free port'),
    textFlag('--host <address>', 'the address to listen on (default 127.0.0.1)'),
    ...featuresFlags(),
    poolFlag(),
    numberFlag(
      '--max-waiting <n>',
      'queries that may wait for a connection before requests get HTTP 503 (default 1000)',
    ),
  ]);
  addFlags(command, 'Mock model', [
    textFlag('--mock-model', 'serve a mock of an OpenAI-compatible model instead, with no database'),
    durationFlag('--first-token-delay <time>', 'the delay before the first token (default 100ms)'),
    durationFlag('--prompt-token-delay <time>', 'added to that delay for each token of the prompt (default 0)'),
    durationFlag('--chunk-delay <time>', 'the delay between chunks, which hold one token each (default 10ms)'),
    numberFlag(
      '--chunks <n>',
      'chunks in a response, unless the request allows fewer (default 64, or as requested with ignore_eos)',
    ),
    numberFlag('--slots <n>', 'requests processed at once, while the rest queue (default no limit)'),
    shareFlag('--error-share <share>', 'the share of requests that get HTTP 500 (default 0)'),
  ]).action(async (flags: ServeOptions & ConfigFlags) => {
    if (flags.mockModel && (flags.config ?? flags.env) !== undefined)
      throw badInput('--mock-model reads no config.', 'Leave out --config and --env.');
    const [options] = flags.mockModel ? [flags] : await (await import('../config.js')).withConfig(flags);
    const { serve } = await import('../../serving/serve.js');
    const service = await serve(options);
    const signal = interruptSignal();
    print(
      options.mockModel
        ? `Serving a mock model on ${service.url}/v1. Try: cliffgate stress --url ${service.url}/v1 --protocol openai`
        : `Serving on ${service.url} with --features ${options.features ?? 'join'}. Try ${service.url}/features/USR00000001`,
    );
    await once(signal, 'abort');
    printMessage('Answering the requests in flight, then stopping.');
    await service.close();
  });
}
