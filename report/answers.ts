import { counted } from '../base/quantities.js';
import type { AnswerExample, Result } from '../schemas/result.js';
import { type ReportBlock, table } from './layout.js';

/** Each of the two columns is this wide, so that they fit side by side in a terminal. */
const COLUMN_CHARACTERS = 56;
const MAX_LINES = 4;

function cellsOf({ user, events, request, contentType, body }: AnswerExample): string[] {
  const characters = [...(body || '(no body)')];
  const lines = Array.from({ length: MAX_LINES }, (_, line) =>
    characters.slice(line * COLUMN_CHARACTERS, (line + 1) * COLUMN_CHARACTERS).join(''),
  );
  if (characters.length > MAX_LINES * COLUMN_CHARACTERS) lines.push(`${lines.pop()}…`);
  const whose = `${request ? `${request} for ` : ''}user ${JSON.stringify(user)} (${counted(events, 'event')})`;
  return [whose, contentType || '(no content type)', ...lines];
}

/** Shows a healthy and a degraded response side by side. If nobody got a real answer, it shows just one response. */
export function answerTable({ answers }: Result): ReportBlock[] {
  if (!answers) return [];
  const { healthy, degraded, phase } = answers;
  const columns = healthy
    ? [
        ['A healthy response', ...cellsOf(healthy)],
        [`A degraded response${phase ? `, in ${phase}` : ''}`, ...cellsOf(degraded)],
      ]
    : [['One of the responses', ...cellsOf(degraded)]];
  const rows = (columns[0] ?? []).map((_, row) => columns.map((cells) => cells[row] ?? ''));
  return table(
    rows.filter((cells) => cells.some(Boolean)),
    'll',
  );
}
