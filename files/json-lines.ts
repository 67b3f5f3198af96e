import { badInput } from '../base/errors.js';
import { exactJson, isObject, type JsonObject, replaceOutsideStrings } from '../base/json.js';
import { requireWithin } from '../base/limits.js';
import type { Decoding } from './encoding.js';
import { streamLines } from './lines.js';
import { peek } from './text.js';

/** Python's json module writes these values, although they are not valid JSON. */
const NOT_FINITE = /NaN|-?Infinity/;

/** Streams the lines of a file, and detects whether the file is JSON Lines or a table. */
export async function sniffLines(
  path: string,
  decoding: Decoding,
  maxCharacters?: number,
): Promise<{ lines: AsyncIterable<string>; isJson: boolean }> {
  const [head, lines] = await peek(streamLines(path, decoding, maxCharacters), (taken) => taken.join('').trim() !== '');
  return { lines, isJson: /\.(jsonl|ndjson)$/i.test(path) || /^\s*(\{|\[\s*(\{|$))/.test(head.join('')) };
}

/** Parses JSON Lines in batches of records. A long integer keeps all its digits, and NaN and Infinity become null. */
export async function* streamJsonLines(path: string, lines: AsyncIterable<string>): AsyncIterable<JsonObject[]> {
  let line = 0;
  for await (const chunk of lines) {
    yield chunk
      .replace(/\n$/, '')
      .split('\n')
      .flatMap((text) => {
        line++;
        if (text.trim() === '') return [];
        const record = exactJson(NOT_FINITE.test(text) ? replaceOutsideStrings(text, NOT_FINITE, () => 'null') : text);
        if (isObject(record)) return [requireWithin(`${path}, line ${line},`, record)];
        throw badInput(
          `${path}, line ${line}, is not a JSON object.`,
          "JSON Lines needs one complete object on each line. To convert a JSON array, use jq -c '.[]'.",
        );
      });
  }
}
