import { randomInt } from 'node:crypto';
import { at } from '../../../base/arrays.js';
import { BYTES_PER_TOKEN } from '../../../base/token-estimate.js';
import { randomOf } from '../../../values/random.js';

// With its space, each word is one token in the common tokenizers, and as many bytes as an estimate takes a token to be.
const WORDS =
  `act add age ago air all and any arm art ask bad bag bar bed big bit box boy bus but buy can cap car cat cup
cut day did dog dry ear eat end eye fan far fat few fit fix fly for fun gas get got had has hat her him his hit hot how
ice its job key kid law lay led leg let lie lot low man map may men met mix net new nor not now off oil old one our out
own pan pay pen per pop put ran red rid run sat saw say sea see set she sit six sky son sun tax tea ten the tie tip too
top try two use van was way who why win won yes yet you`.split(/\s+/);

const POOL_WORDS = 2 ** 16;
/** For servers that cannot be told to ignore the end of their answer. */
const REQUEST = 'Now go on for as long as you can, and do not end.';
const REQUEST_TOKENS = 13;
export const TAG_TOKENS = 2;
const TAG_RANGE = 36 ** 3;
/** It shares no factor with the range, so first words come round only after all of it. */
const TAG_STRIDE = 28_837;

/** Makes text of a given number of tokens. */
export class Filler {
  private readonly pool: string;
  /** Not from the seed: a second run must not find its prompts in the cache that the first one filled. */
  private readonly starts = [randomInt(TAG_RANGE), randomInt(TAG_RANGE)] as const;

  constructor(seed: number) {
    const random = randomOf(seed, 'filler');
    this.pool = Array.from({ length: POOL_WORDS }, () => `${at(WORDS, Math.floor(random() * WORDS.length))} `).join('');
  }

  /** Two words, and their spaces, with which no other key of this run or another is likely to start. */
  tag(key: number): string {
    const word = (value: number): string => (value % TAG_RANGE).toString(36).padStart(3, '0');
    return `${word(this.starts[0] + key * TAG_STRIDE)} ${word(this.starts[1] + Math.floor(key / TAG_RANGE))} `;
  }

  /** Ends in a space. */
  words(key: number, count: number): string {
    const from = ((key * TAG_STRIDE) % POOL_WORDS) * BYTES_PER_TOKEN;
    const to = from + Math.max(0, count) * BYTES_PER_TOKEN;
    return this.pool.repeat(Math.ceil(to / this.pool.length)).slice(from, to);
  }

  /** A whole prompt, which asks for a long answer where there is room. */
  prompt(key: number, tokens: number): string {
    return tokens > 2 * REQUEST_TOKENS ? this.words(key, tokens - REQUEST_TOKENS) + REQUEST : this.words(key, tokens);
  }
}
