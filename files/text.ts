import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { badInput, CliffgateError, codeOf, messageOf } from '../base/errors.js';
import { MAX_TEXT_CHARACTERS, tooLarge } from '../base/limits.js';
import { type Decoding, FileDecoder } from './encoding.js';

/** Reads chunks until `enough` returns true. Returns those chunks, and a stream of all the chunks from the start. */
export async function peek<T>(
  chunks: AsyncIterable<T>,
  enough: (head: T[]) => boolean,
): Promise<[T[], AsyncIterable<T>]> {
  const iterator = chunks[Symbol.asyncIterator]();
  const head: T[] = [];
  for (let next = await iterator.next(); !next.done; next = await iterator.next()) {
    head.push(next.value);
    if (enough(head)) break;
  }
  async function* whole(): AsyncIterable<T> {
    yield* head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [head, whole()];
}

/**
 * Streams a file's bytes, and decompresses them if they are gzipped. The file is opened only once, so it may be a pipe.
 */
async function bytesOf(path: string): Promise<AsyncIterable<Buffer>> {
  const [[first], bytes] = await peek<Buffer>(createReadStream(path), () => true);
  return first?.[0] === 0x1f && first[1] === 0x8b ? pipeline(Readable.from(bytes), createGunzip(), () => {}) : bytes;
}

/**
 * Streams the text of a user's file. It may be UTF-8 or UTF-16, with or without a byte-order mark, and gzipped. With
 * `decoding`, it may have another encoding.
 */
export async function* streamText(
  path: string,
  maxCharacters = Number.POSITIVE_INFINITY,
  decoding?: Decoding,
): AsyncIterable<string> {
  let characters = 0;
  try {
    const [[first = Buffer.alloc(0)], bytes] = await peek(await bytesOf(path), () => true);
    const decoder = new FileDecoder(path, first, decoding);
    for await (const chunk of bytes) {
      const text = decoder.decode(chunk);
      characters += text.length;
      if (characters > maxCharacters)
        throw tooLarge(path, maxCharacters, 'characters', 'Check that it is the right file, or use a part of it.');
      yield text;
    }
    yield decoder.decode();
  } catch (error) {
    if (error instanceof CliffgateError) throw error;
    if (codeOf(error) === 'EISDIR')
      throw badInput(
        `${path} is a folder.`,
        'Give one file. If the folder holds the parts of a table, join them first.',
      );
    const cause = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw badInput(`Cannot read ${path}: ${cause}.`, 'Check the path and the file.');
  }
}

export async function readText(
  path: string,
  maxCharacters = MAX_TEXT_CHARACTERS,
  decoding?: Decoding,
): Promise<string> {
  let text = '';
  for await (const chunk of streamText(path, maxCharacters, decoding)) text += chunk;
  return text;
}
