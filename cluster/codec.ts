import { promisify } from 'node:util';
import { gunzipSync, gzip } from 'node:zlib';
import { parse, stringify } from 'devalue';

/**
 * Encodes a value as compressed text that every version of Node reads in the same way. Unlike JSON, it keeps maps,
 * typed arrays, dates and infinities.
 */
export async function encode(value: unknown): Promise<string> {
  return (await promisify(gzip)(stringify(value), { level: 1 })).toString('base64');
}

export function decode(text: string): unknown {
  return parse(gunzipSync(Buffer.from(text, 'base64')).toString());
}
