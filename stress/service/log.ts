import { appendFileSync } from 'node:fs';
import type { Readable } from 'node:stream';
import { stripVTControlCharacters } from 'node:util';
import type { Secrets } from '../../targets/secrets.js';

/** A service may log every request. The file gets this much from the start of the output, and then only its end. */
const MAX_SAVED_CHARACTERS = 20_000_000;
const KEPT_END_CHARACTERS = 100_000;
/** A longer line is cut at a space, so that a service that never ends a line cannot fill the memory. */
const MAX_LINE_CHARACTERS = 1_000_000;
const QUOTED_LINES = 20;
const QUOTED_LINE_CHARACTERS = 300;
const FLUSH_MS = 200;

/** Saves the output of a service with its secrets hidden. It hides them in whole lines, so that no chunk splits one. */
export class ServiceLog {
  /** The last whole lines, with their secrets. */
  private end = '';
  private readonly unfinished = new Map<Readable, string>();
  private unsaved = '';
  private received = 0;
  private saved = 0;
  private readonly timer = setInterval(() => this.flush(), FLUSH_MS);

  constructor(
    private readonly secrets: Secrets,
    private readonly file?: string,
  ) {}

  follow(stream: Readable): void {
    stream.setEncoding('utf8').on('data', (chunk: string) => {
      const text = (this.unfinished.get(stream) ?? '') + chunk;
      const lineEnd = text.lastIndexOf('\n') + 1;
      const cut = text.length - lineEnd > MAX_LINE_CHARACTERS ? text.lastIndexOf(' ') + 1 || text.length : lineEnd;
      this.unfinished.set(stream, text.slice(cut));
      this.add(text.slice(0, cut));
    });
  }

  /** Returns the last lines, to quote in a message. */
  lastLines(): string[] {
    return this.scrub([this.end, ...this.unfinished.values()].join('\n'))
      .split(/[\r\n]+/)
      .filter((line) => line.trim() !== '')
      .slice(-QUOTED_LINES)
      .map((line) => line.replaceAll('\t', '  '))
      .map((line) => (line.length > QUOTED_LINE_CHARACTERS ? `${line.slice(0, QUOTED_LINE_CHARACTERS)}…` : line));
  }

  close(): void {
    clearInterval(this.timer);
    for (const text of this.unfinished.values()) if (text) this.add(`${text}\n`);
    const missing = this.received - this.saved;
    if (missing > this.end.length) this.unsaved += '[cliffgate left out the middle of this long log.]\n';
    if (missing > 0) this.unsaved += this.end.slice(-missing);
    this.flush();
  }

  private add(lines: string): void {
    this.received += lines.length;
    if (this.saved < MAX_SAVED_CHARACTERS) {
      this.unsaved += lines;
      this.saved += lines.length;
    }
    this.end += lines;
    if (this.end.length > 2 * KEPT_END_CHARACTERS)
      this.end = this.end.slice(-KEPT_END_CHARACTERS).replace(/^[^\n]*\n|^\S*/, '');
  }

  private scrub(text: string): string {
    return this.secrets.scrub(stripVTControlCharacters(text));
  }

  private flush(): void {
    const text = this.unsaved;
    this.unsaved = '';
    try {
      if (this.file && text) appendFileSync(this.file, this.scrub(text));
    } catch {
      // The disk may be full. The service must still be supervised, and the run reports when it cannot save its result.
    }
  }
}
