import { printable } from '../report/layout.js';

/** Writes the command's result to standard output. */
export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** Writes progress, errors and other messages to standard error. */
export function printMessage(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, null, 2));
}

/** Whether standard output is a terminal with colours. Node takes NO_COLOR, FORCE_COLOR and TERM into account. */
export function wantsColour(): boolean {
  return process.stdout.isTTY === true && process.stdout.hasColors();
}
