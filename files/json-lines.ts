import { badInput } from '../base/errors.js';
import { exactJson, isObject, type JsonObject, replaceOutsideStrings } from '../base/json.js';
import { requireWithin } from '../base/limits.js';
import { streamLines } from './table.js';
import { peek } from './text.js';

/** Python writes these, which JSON lacks. */
const NOT_FINITE = /NaN|-?Infinity/;

/** The lines of a file, and whether they are JSON Lines rather than a table. */
export async function sniffLines(
  path: string,
  maxCharacters?: number,
): Promise<{ lines: AsyncIterable<string>; isJson: boolean }> {
  const [head, lines] = await peek(streamLines(path, maxCharacters), (taken) => taken.join('').trim() !== '');
  return { lines, isJson: /\.(jsonl|ndjson)$/i.test(path) || /^\s*(\{|\[\s*(\{|$))/.test(head.join('')) };
}

/** Long whole numbers keep their digits, and a number that is not finite is null. */
export async function* streamJsonLines(path: string, lines: AsyncIterable<string>): AsyncIterable<JsonObject[]> {
  let line = 0;
  for await (const piece of lines) {
    yield piece
      .replace(/\n$/, '')
      .split('\n')
      .flatMap((text) => {
        line++;
        if (text.trim() === '') return [];
        const record = exactJson(NOT_FINITE.test(text) ? replaceOutsideStrings(text, NOT_FINITE, () => 'null') : text);
        if (isObject(record)) return [requireWithin(`${path}, line ${line},`, record)];
        throw badInput(
          `${path}, line ${line}, is not a JSON object.`,
          "JSON Lines has one whole object a line; jq -c '.[]' makes that of an array.",
        );
      });
  }
}
