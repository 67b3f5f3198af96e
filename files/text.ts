import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { badInput, CliffgateError, codeOf, messageOf } from '../base/errors.js';
import { MAX_TEXT_CHARACTERS, tooLarge } from '../base/limits.js';

function encodingOf(bytes: Buffer): string {
  // UTF-16 without a byte-order mark is recognised by its first character: in an ASCII character, one byte is zero.
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0)) return 'utf-16le';
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0)) return 'utf-16be';
  return 'utf-8';
}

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

/** Counts the line breaks before the first invalid byte of a chunk. */
function linesBeforeInvalidByte(chunk: Buffer | undefined, encoding: string): number {
  // A chunk may start in the middle of a valid character, which also decodes as U+FFFD.
  const text = new TextDecoder(encoding).decode(chunk).replace(/^\uFFFD+/, '');
  const [valid = ''] = text.split('\uFFFD');
  return valid.split('\n').length - 1;
}

/** Streams the text of a user's file. It may be UTF-8 or UTF-16, with or without a byte-order mark, and gzipped. */
export async function* streamText(path: string, maxCharacters = Number.POSITIVE_INFINITY): AsyncIterable<string> {
  let line = 1;
  let characters = 0;
  try {
    const [[first = Buffer.alloc(0)], bytes] = await peek(await bytesOf(path), () => true);
    const encoding = encodingOf(first);
    if (new TextDecoder(encoding).decode(first).includes('\0'))
      throw badInput(`${path} is not a text file.`, 'Save it as UTF-8 text.');
    const decoder = new TextDecoder(encoding, { fatal: true });
    const decode = (chunk?: Buffer): string => {
      try {
        return decoder.decode(chunk, { stream: chunk !== undefined });
      } catch {
        // Legacy code pages cannot be told apart, and a wrong guess would silently change ids.
        throw badInput(
          `${path}, line ${line + linesBeforeInvalidByte(chunk, encoding)}, is not valid ${encoding.toUpperCase()}. It may be Windows-1252 or another code page, and cliffgate cannot detect which.`,
          'Save the file as UTF-8 (in Excel, "CSV UTF-8").',
        );
      }
    };
    for await (const chunk of bytes) {
      const text = decode(chunk);
      characters += text.length;
      if (characters > maxCharacters)
        throw tooLarge(path, maxCharacters, 'characters', 'Check that it is the right file, or use a part of it.');
      for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) line++;
      yield text;
    }
    yield decode();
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

export async function readText(path: string, maxCharacters = MAX_TEXT_CHARACTERS): Promise<string> {
  let text = '';
  for await (const chunk of streamText(path, maxCharacters)) text += chunk;
  return text;
}
