import type { Storage, Value } from '../../schemas/dataset.js';
import { timeFormatter } from '../time-text.js';
import type { Batch } from '../writer.js';
import { encodeBinary } from './encode-binary.js';

const ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };
const SPECIAL = /[\\\t\n\r]/;

function escaped(text: string): string {
  return SPECIAL.test(text) ? text.replace(new RegExp(SPECIAL, 'g'), (character) => ESCAPES[character] ?? '') : text;
}

/** Converts an array from JSON to a Postgres array literal. */
function arrayLiteral(json: string): string {
  if (!json.startsWith('[')) return json;
  if (!json.includes('"')) return json.replaceAll('[', '{').replaceAll(']', '}');
  const elements = (JSON.parse(json) as unknown[]).map((element) => {
    const text = typeof element === 'string' ? element : JSON.stringify(element);
    return element === null ? 'NULL' : `"${text.replace(/["\\]/g, '\\$&')}"`;
  });
  return `{${elements.join()}}`;
}

/** Encodes rows for COPY, in its binary format where that is possible, and otherwise as text. */
export function encode(columns: Storage[], cells: Value[], fresh = false): Batch {
  const binary = fresh ? encodeBinary(columns, cells) : undefined;
  if (binary) return { rows: cells.length / columns.length, data: binary, isBinary: true };
  const formats = columns.map((column) => ({
    number: timeFormatter(column) ?? String,
    text: column.array ? (json: string): string => escaped(arrayLiteral(json)) : escaped,
  }));
  let text = '';
  for (let index = 0; index < cells.length; ) {
    let separator = '';
    for (const format of formats) {
      const cell = cells[index++] ?? null;
      text += separator + (cell === null ? '\\N' : typeof cell === 'number' ? format.number(cell) : format.text(cell));
      separator = '\t';
    }
    text += '\n';
  }
  return { rows: cells.length / columns.length, data: Buffer.from(text) };
}
