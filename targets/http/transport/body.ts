import type { Transform } from 'node:stream';
import * as zlib from 'node:zlib';
import { headerOf, type ResponseHeaders } from './transport.js';

/** The largest body that is kept for inspection. The limit applies both before and after decompression. */
export const MAX_BODY_BYTES = 16 * 2 ** 20;

type Decoder = (bytes: Buffer, options: { maxOutputLength: number }) => Buffer;

/**
 * Some servers omit the zlib wrapper that `deflate` requires. With the wrapper, the low four bits of the first byte are
 * 8.
 */
const inflate: Decoder = (bytes, options) =>
  ((bytes[0] ?? 0) & 15) === 8 ? zlib.inflateSync(bytes, options) : zlib.inflateRawSync(bytes, options);

const DECODERS = new Map<string, Decoder | undefined>([
  ['identity', (bytes) => bytes],
  ['gzip', zlib.gunzipSync],
  ['x-gzip', zlib.gunzipSync],
  ['deflate', inflate],
  ['br', zlib.brotliDecompressSync],
  // zstd exists from Node 22.15.
  ['zstd', Reflect.get(zlib, 'zstdDecompressSync')],
]);

/** Returns a body as text, or undefined if it cannot be decompressed. */
export function bodyText(chunks: Uint8Array[], headers: ResponseHeaders): string | undefined {
  let bytes: Buffer = Buffer.concat(chunks);
  const codings =
    bytes.length > 0
      ? headerOf(headers, 'content-encoding')
          ?.toLowerCase()
          .match(/[\w-]+/g)
      : [];
  try {
    for (const coding of codings?.reverse() ?? []) {
      const decode = DECODERS.get(coding);
      if (!decode) return undefined;
      bytes = decode(bytes, { maxOutputLength: MAX_BODY_BYTES });
    }
  } catch {
    return undefined;
  }
  return bytes.toString('utf8', bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? 3 : 0);
}

const STREAM_DECODERS = new Map<string, (() => Transform) | undefined>([
  ['gzip', zlib.createUnzip],
  ['x-gzip', zlib.createUnzip],
  ['deflate', zlib.createUnzip],
  ['br', zlib.createBrotliDecompress],
  ['zstd', Reflect.get(zlib, 'createZstdDecompress')],
]);

/**
 * Returns a decompressor for a streamed body. It returns undefined if the body is not compressed, and null if the
 * encoding is not supported.
 */
export function streamDecoder(headers: ResponseHeaders): Transform | undefined | null {
  const coding = headerOf(headers, 'content-encoding')?.trim().toLowerCase() || 'identity';
  return coding === 'identity' ? undefined : (STREAM_DECODERS.get(coding)?.() ?? null);
}
