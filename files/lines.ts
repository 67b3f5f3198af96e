import { MAX_TEXT_CHARACTERS, tooLarge } from '../base/limits.js';
import type { Decoding } from './encoding.js';
import { streamText } from './text.js';

/** Streams a file's text in chunks of whole lines. Every kind of line ending is converted to \n. */
export async function* streamLines(path: string, decoding: Decoding, maxCharacters?: number): AsyncIterable<string> {
  let rest = '';
  for await (const chunk of streamText(path, maxCharacters, decoding)) {
    // A \r at the end of a chunk is held back, because the next chunk may start with its \n.
    const cut = 1 + Math.max(chunk.lastIndexOf('\n'), chunk.slice(0, -1).lastIndexOf('\r'));
    if (cut > 0) yield (rest + chunk.slice(0, cut)).replace(/\r\n?/g, '\n');
    rest = cut > 0 ? chunk.slice(cut) : rest + chunk;
    if (rest.length > MAX_TEXT_CHARACTERS)
      throw tooLarge(`A line of ${path}`, MAX_TEXT_CHARACTERS, 'characters', 'Put each row on its own line.');
  }
  if (rest !== '') yield rest.replace(/\r\n?/g, '\n');
}
