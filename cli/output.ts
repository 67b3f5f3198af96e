import { stripVTControlCharacters } from 'node:util';
import { printable } from '../report/layout.js';

/** Writes the command's result to standard output. */
export function print(text: string): void {
  process.stdout.write(`${text}\n`);
}

/** Breaks a line at its spaces. The terminal itself would break it anywhere, even inside a flag or a number. */
function wrapped(line: string, columns: number): string {
  const indent = /^ */.exec(line)?.[0] ?? '';
  const lines = [indent];
  for (const word of line.slice(indent.length).split(/(?<= )(?! )/)) {
    const last = lines.pop() ?? '';
    const fits = last === indent || stripVTControlCharacters(last + word.trimEnd()).length <= columns;
    lines.push(...(fits ? [last + word] : [last.trimEnd(), indent + word]));
  }
  return lines.join('\n');
}

/** Like `print`, and fits the lines to the terminal if there is one. */
export function printReport(text: string): void {
  const { isTTY, columns } = process.stdout;
  print(isTTY && columns > 0 ? text.replace(/.+/g, (line) => wrapped(line, columns)) : text);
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
