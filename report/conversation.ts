import { counted, formatMs, formatNumber } from '../base/quantities.js';
import type { RequestTranscript } from '../schemas/transcript.js';
import { printable } from './layout.js';

function messageLines(mark: string, start: string, headers: Record<string, string>, body: string): string[] {
  const lines = [start, ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`)];
  const bodyLines = body === '' ? [] : ['', ...body.replaceAll('\t', '  ').trimEnd().split(/\r?\n/)];
  return [...lines, ...bodyLines].map((line) => `${mark} ${line}`.trimEnd());
}

function streamLine({ ttftMs, chunks, tokens }: NonNullable<RequestTranscript['stream']>): string[] {
  const parts = [
    ttftMs !== undefined && `First content after ${formatMs(ttftMs)}, of ${counted(chunks, 'chunk')}.`,
    tokens?.input &&
      `${counted(tokens.input, 'token')} in and ${formatNumber(tokens.output)} out${tokens.estimated ? ', estimated' : ''}.`,
  ].filter(Boolean);
  return parts.length > 0 ? [parts.join(' ')] : [];
}

/** Renders one request, its response, and whether cliffgate counted it as a success. */
export function conversationText({ name, request, reply, latencyMs, stream, error, why }: RequestTranscript): string {
  const outcome =
    error === undefined ? `succeeded in ${formatMs(latencyMs)}.` : `failed after ${formatMs(latencyMs)}: ${error}.`;
  const lines = [
    ...messageLines('>', `${request.method} ${request.url}`, request.headers, request.body),
    ...(reply ? messageLines('<', String(reply.status), reply.headers, reply.body) : []),
    ...(stream ? streamLine(stream) : []),
    `${name ?? 'The request'} ${outcome} ${why ?? ''}`.trimEnd(),
  ];
  return printable(lines.join('\n'));
}
