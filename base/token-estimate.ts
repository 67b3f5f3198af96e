import { isObject } from './json.js';

/** About right for English in the common tokenizers, and by bytes not far off for other scripts. */
export const BYTES_PER_TOKEN = 4;
/** Servers count anything from a hundred to a few thousand. */
const TOKENS_PER_IMAGE = 1000;
const NOT_TEXT = ['role', 'type'];

export function tokensInBytes(bytes: number): number {
  return Math.ceil(bytes / BYTES_PER_TOKEN);
}

/** A guess at the tokens of a prompt: text, token ids, messages, or a list of any of them. */
export function estimateTokens(prompt: unknown): number {
  if (typeof prompt === 'string') return tokensInBytes(Buffer.byteLength(prompt));
  if (typeof prompt === 'number') return 1;
  if (isObject(prompt) && prompt.type === 'image_url') return TOKENS_PER_IMAGE;
  let tokens = 0;
  for (const [key, part] of Object.entries(prompt ?? {})) if (!NOT_TEXT.includes(key)) tokens += estimateTokens(part);
  return tokens;
}
