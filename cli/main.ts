#!/usr/bin/env node
import { codeOf } from '../base/errors.js';
import { EXIT } from './exit.js';
import { reportFailure, runProgram } from './program.js';

// Node's own exit code for a crash is 1, which a pipeline would read as "blocked".
process.on('uncaughtException', (error) => {
  reportFailure(error);
  process.exit();
});
// A reader such as `head` may close the pipe early. That must not change the exit code.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') process.exit(EXIT.unavailable);
  });
}

await runProgram(process.argv.slice(2));
// A handle that a scenario left open, or an HTTP/3 handshake that cannot be cancelled, must not keep the process alive.
process.stdout.write('', () => setTimeout(() => process.exit(), 1000).unref());
