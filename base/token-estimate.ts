import { isObject } from './json.js';

/**
 * This is about right for English in the common tokenizers. Because it counts bytes and not characters, it is also
 * close for other scripts.
 */
export const BYTES_PER_TOKEN = 4;
/** Servers count from a hundred to a few thousand tokens for one image. */
const TOKENS_PER_IMAGE = 1000;
/** The keys of a message whose values are not part of the prompt's text. */
const METADATA_KEYS = ['role', 'type'];

export function tokensInBytes(bytes: number): number {
  return Math.ceil(bytes / BYTES_PER_TOKEN);
}

/** Estimates the number of tokens in a prompt, which may be text, token ids, messages, or a list of any of these. */
export function estimateTokens(prompt: unknown): number {
  if (typeof prompt === 'string') return tokensInBytes(Buffer.byteLength(prompt));
  if (typeof prompt === 'number') return 1;
  if (isObject(prompt) && prompt.type === 'image_url') return TOKENS_PER_IMAGE;
  let tokens = 0;
  for (const [key, part] of Object.entries(prompt ?? {}))
    if (!METADATA_KEYS.includes(key)) tokens += estimateTokens(part);
  return tokens;
}
