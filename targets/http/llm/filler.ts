import { randomInt } from 'node:crypto';
import { at } from '../../../base/arrays.js';
import { BYTES_PER_TOKEN } from '../../../base/token-estimate.js';
import { randomOf } from '../../../values/random.js';

// Each word with its space is one token in the common tokenizers, and is `BYTES_PER_TOKEN` bytes long. So the real and
// the estimated number of tokens agree.
const WORDS =
  `act add age ago air all and any arm art ask bad bag bar bed big bit box boy bus but buy can cap car cat cup
cut day did dog dry ear eat end eye fan far fat few fit fix fly for fun gas get got had has hat her him his hit hot how
ice its job key kid law lay led leg let lie lot low man map may men met mix net new nor not now off oil old one our out
own pan pay pen per pop put ran red rid run sat saw say sea see set she sit six sky son sun tax tea ten the tie tip too
top try two use van was way who why win won yes yet you`.split(/\s+/);

const POOL_WORDS = 2 ** 16;
/** Asks for a long answer in words, because some servers have no `ignore_eos` option. */
const INSTRUCTION = 'Now go on for as long as you can, and do not end.';
const INSTRUCTION_TOKENS = 13;
export const TAG_TOKENS = 2;
const TAG_RANGE = 36 ** 3;
/** The stride shares no factor with `TAG_RANGE`, so a first word repeats only after all the others have been used. */
const TAG_STRIDE = 28_837;

/** Makes text of a given number of tokens. */
export class Filler {
  private readonly pool: string;
  /**
   * These starting points do not come from the seed, because a second run must not find its prompts in a cache that the
   * first run filled.
   */
  private readonly starts = [randomInt(TAG_RANGE), randomInt(TAG_RANGE)] as const;

  constructor(seed: number) {
    const random = randomOf(seed, 'filler');
    this.pool = Array.from({ length: POOL_WORDS }, () => `${at(WORDS, Math.floor(random() * WORDS.length))} `).join('');
  }

  /**
   * Returns two words to start a prompt with, each followed by a space. Another key, in this run or in another, is
   * unlikely to get the same words.
   */
  tag(key: number): string {
    const word = (value: number): string => (value % TAG_RANGE).toString(36).padStart(3, '0');
    return `${word(this.starts[0] + key * TAG_STRIDE)} ${word(this.starts[1] + Math.floor(key / TAG_RANGE))} `;
  }

  /** Returns `count` words, each followed by a space. */
  words(key: number, count: number): string {
    const from = ((key * TAG_STRIDE) % POOL_WORDS) * BYTES_PER_TOKEN;
    const to = from + Math.max(0, count) * BYTES_PER_TOKEN;
    return this.pool.repeat(Math.ceil(to / this.pool.length)).slice(from, to);
  }

  /** Returns a prompt of `tokens` tokens. If the prompt is long enough, it ends by asking for a long answer. */
  prompt(key: number, tokens: number): string {
    return tokens > 2 * INSTRUCTION_TOKENS
      ? this.words(key, tokens - INSTRUCTION_TOKENS) + INSTRUCTION
      : this.words(key, tokens);
  }
}
