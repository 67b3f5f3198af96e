import { maxHeaderSize } from 'node:http';
import { bodyLengthOf, parseHead, type ResponseHead } from './response-head.js';

export interface ParserListener {
  /** It is not called for an interim response, such as "100 Continue". */
  onHead(head: ResponseHead): void;
  onData(chunk: Uint8Array): void;
}

/** What the parser reads next. The last three states are final. */
export type ParserState =
  | 'head'
  | 'sized body'
  | 'body until closed'
  | 'chunk size'
  | 'chunk'
  | 'chunk end'
  | 'trailers'
  | 'complete'
  | 'invalid http'
  | 'headers too large';

const CR = 0x0d;
const LF = 0x0a;
/** Text is decoded in pieces of these sizes, so that little of the body after it is decoded too. */
const HEAD_BYTES = 1024;
const LINE_BYTES = 16;
const SWITCHING_PROTOCOLS = 101;

/** Reads one response from the bytes of a connection, wherever they are cut. It keeps no reference to the bytes. */
export class ResponseParser {
  state: ParserState = 'head';
  /** Whether more than line breaks followed the response. The connection then cannot be used again. */
  hasExtraBytes = false;
  /** The start of a head or a line whose end has not arrived. */
  private text = '';
  private leftBytes = 0;
  /** The place in the bytes that are being read. */
  private at = 0;

  constructor(
    private readonly method: string,
    private readonly listener: ParserListener,
  ) {}

  /** Reads the first `length` of the bytes. */
  feed(bytes: Buffer, length: number): void {
    for (this.at = 0; this.at < length; ) {
      switch (this.state) {
        case 'head':
          this.readHead(bytes, length);
          break;
        case 'sized body':
        case 'body until closed':
        case 'chunk':
          this.readBody(bytes, length);
          break;
        case 'chunk size':
        case 'chunk end':
        case 'trailers':
          this.readLine(bytes, length);
          break;
        default:
          this.skipLineBreaks(bytes, length);
          this.hasExtraBytes = this.at < length;
          return;
      }
    }
  }

  private skipLineBreaks(bytes: Buffer, length: number): void {
    while (this.at < length && (bytes[this.at] === CR || bytes[this.at] === LF)) this.at++;
  }

  /** Returns the text before the terminator, or undefined if the terminator has not arrived. */
  private readUntil(terminator: string, bytes: Buffer, end: number): string | undefined {
    const known = this.text.length;
    const text = this.text + bytes.toString('latin1', this.at, end);
    const found = text.indexOf(terminator, Math.max(0, known - terminator.length));
    this.at = found < 0 ? end : this.at + found + terminator.length - known;
    this.text = found < 0 ? text : '';
    if ((found < 0 ? text.length - terminator.length : found) >= maxHeaderSize) this.state = 'headers too large';
    else if (found >= 0) return text.slice(0, found);
    // A server that ends its lines in another way would otherwise be waited for until the timeout.
    else if (/(?:^|[^\r])\n/.test(text)) this.state = 'invalid http';
    return undefined;
  }

  private readHead(bytes: Buffer, length: number): void {
    // Some servers send a line break after a body.
    if (this.text === '') this.skipLineBreaks(bytes, length);
    const text = this.readUntil('\r\n\r\n', bytes, Math.min(length, this.at + HEAD_BYTES));
    if (text !== undefined) this.startBody(parseHead(text));
    else if (!'HTTP/1.'.startsWith(this.text.slice(0, 7))) this.state = 'invalid http';
  }

  private startBody(head: ResponseHead | undefined): void {
    if (head && head.status < 200 && head.status !== SWITCHING_PROTOCOLS) return;
    const length = head && head.status >= 200 ? bodyLengthOf(head, this.method) : undefined;
    if (!head || length === undefined) {
      this.state = 'invalid http';
      return;
    }
    this.leftBytes = typeof length === 'number' ? length : Number.POSITIVE_INFINITY;
    if (length === 'chunked') this.state = 'chunk size';
    else if (length === 'until closed') this.state = 'body until closed';
    else this.state = length === 0 ? 'complete' : 'sized body';
    this.listener.onHead(head);
  }

  private readBody(bytes: Buffer, length: number): void {
    const start = this.at;
    this.at = Math.min(length, start + this.leftBytes);
    this.leftBytes -= this.at - start;
    if (this.leftBytes === 0) this.state = this.state === 'chunk' ? 'chunk end' : 'complete';
    this.listener.onData(bytes.subarray(start, this.at));
  }

  private readLine(bytes: Buffer, length: number): void {
    const line = this.readUntil('\r\n', bytes, Math.min(length, this.at + Math.max(LINE_BYTES, this.text.length)));
    if (line === undefined) return;
    if (this.state === 'chunk size') this.startChunk(line);
    else if (line === '') this.state = this.state === 'chunk end' ? 'chunk size' : 'complete';
    else if (this.state === 'chunk end' || !/^[^\s:]+:[^\r\n]*$/.test(line)) this.state = 'invalid http';
  }

  private startChunk(line: string): void {
    this.leftBytes = Number.parseInt(line, 16);
    if (!/^0*[\da-f]{1,13}[ \t]*(?:;[^\r\n]*)?$/i.test(line)) this.state = 'invalid http';
    else this.state = this.leftBytes === 0 ? 'trailers' : 'chunk';
  }
}
