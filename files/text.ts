import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { badInput, CliffgateError, codeOf, messageOf } from '../base/errors.js';
import { MAX_TEXT_CHARACTERS, tooLarge } from '../base/limits.js';

function encodingOf(bytes: Buffer): string {
  // Without a byte-order mark, UTF-16 shows in the zero half of an ASCII first character.
  if ((bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0)) return 'utf-16le';
  if ((bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** Takes chunks until `enough` says so, and gives them back with a stream that still starts with them. */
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

/** The file is opened once, so that it may be a pipe. */
async function bytesOf(path: string): Promise<AsyncIterable<Buffer>> {
  const [[first], bytes] = await peek<Buffer>(createReadStream(path), () => true);
  return first?.[0] === 0x1f && first[1] === 0x8b ? pipeline(Readable.from(bytes), createGunzip(), () => {}) : bytes;
}

/** Streams a user's file: UTF-8 or UTF-16, with or without a byte-order mark, gzipped or not. */
export async function* streamText(path: string, maxCharacters = Number.POSITIVE_INFINITY): AsyncIterable<string> {
  let [line, characters] = [1, 0];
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
        // Legacy code pages cannot be told apart, and a wrong guess would change ids without a word.
        const before =
          new TextDecoder(encoding)
            .decode(chunk)
            .replace(/^\uFFFD+/, '')
            .split('\uFFFD')[0] ?? '';
        throw badInput(
          `${path}, line ${line + before.split('\n').length - 1}, is not valid ${encoding.toUpperCase()}. It may be Windows-1252 or another code page, which cannot be told apart.`,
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
    const cause = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw badInput(`Cannot read ${path}: ${cause}.`, 'Check the path and the file.');
  }
}

export async function readText(path: string, maxCharacters = MAX_TEXT_CHARACTERS): Promise<string> {
  let text = '';
  for await (const chunk of streamText(path, maxCharacters)) text += chunk;
  return text;
}
