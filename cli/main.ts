#!/usr/bin/env node
import { CommanderError } from 'commander';
import { codeOf } from '../base/errors.js';
import { EXIT, explainFailure } from './exit.js';
import { tell } from './output.js';
import { program } from './program.js';

function fail(error: unknown): void {
  // Commander has already said what was wrong.
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? EXIT.done : EXIT.input;
    return;
  }
  const { text, code } = explainFailure(error);
  tell(text);
  process.exitCode = code;
}

// Node's own exit code for a crash is 1, which a pipeline would read as "blocked".
process.on('uncaughtException', (error) => {
  fail(error);
  process.exit();
});
// A reader that has seen enough, such as head, changes no verdict.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') process.exit(EXIT.unavailable);
  });
}

await program.parseAsync().catch(fail);
// What a scenario left open, or an HTTP/3 handshake that cannot be cancelled, must not keep a finished command alive.
process.stdout.write('', () => setTimeout(() => process.exit(), 1000).unref());
