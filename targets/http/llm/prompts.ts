import { at } from '../../../base/arrays.js';
import { badInput } from '../../../base/errors.js';
import { itemsOf, type JsonObject } from '../../../base/json.js';
import { type Length, MAX_TOKENS, type PromptSettings } from '../../../schemas/streams.js';
import { jsonValues } from '../../../values/generators.js';
import { type Random, randomOf, streamOf } from '../../../values/random.js';
import type { Api } from '../protocols/model.js';
import type { Draw, Placeholders } from '../requests/placeholders.js';
import { compileTemplate, inBody, type Template } from '../requests/template.js';
import { Filler, TAG_TOKENS } from './filler.js';
import { readPrompts } from './prompt-file.js';

const DEFAULT_TOKENS = 256;
/** A repeat is one of this many latest prompts, which any cache still holds. */
const RECENT = 100;

/** A prompt is a function of its key, its user and the values drawn for it. */
interface Choice {
  key: number;
  drawn: NonNullable<Draw['drawn']>;
}

/** A whole number of tokens for each key, from 1 to `max`. */
export function lengthsOf(
  length: Length,
  max: number | undefined,
  seed: number,
  name: string,
): (key: number) => number {
  const context = { endMs: 0, locales: new Map(), streamFor: (...path: string[]) => streamOf(seed, ...path) };
  const drawn = typeof length === 'number' ? () => length : jsonValues({ ...length, decimals: 0 }, {}, context, name);
  return (key) => Math.max(1, Math.min(max ?? MAX_TOKENS, Number(drawn(key))));
}

function startingWith(start: string, [first = {}, ...rest]: JsonObject[]): JsonObject[] {
  const { content } = first;
  if (start === '') return [first, ...rest];
  const whole = typeof content === 'string' ? start + content : [{ type: 'text', text: start }, ...itemsOf(content)];
  return [{ ...first, content: whole }, ...rest];
}

/** The prompts of one kind of request: a tag that makes each new, generated history, and then any text of the user's. */
export class Prompts {
  /** The fewest events of a user whose history did not fit. */
  cappedFrom: number | undefined;
  private readonly filler: Filler;
  private readonly random: Random;
  private readonly template: Template | undefined;
  private readonly lengthOf: (key: number) => number;
  private readonly recent: Choice[] = [];
  private rows: JsonObject[][] = [];
  private made = 0;

  constructor(
    private readonly settings: PromptSettings,
    placeholders: Placeholders,
    seed: number,
    name: string,
  ) {
    const { prompt, promptFile, promptTokens, verbatim } = settings;
    if (prompt !== undefined && promptFile !== undefined)
      throw badInput('--prompt and --prompt-file are two sources of prompts.', 'Give one of them.');
    const isGiven = (prompt ?? promptFile) !== undefined;
    if (verbatim && !isGiven) throw badInput('--verbatim is for --prompt and --prompt-file.', 'Leave it out.');
    const length = promptTokens ?? (isGiven ? undefined : DEFAULT_TOKENS);
    this.lengthOf = length === undefined ? () => 0 : lengthsOf(length, undefined, seed, `prompt ${name}`);
    this.template = prompt === undefined ? undefined : compileTemplate(prompt, inBody('text/plain'), placeholders);
    this.filler = new Filler(seed);
    this.random = randomOf(seed, 'repeats', name);
    placeholders.namesUser ||= settings.tokensPerEvent !== undefined;
  }

  async load(api: Api): Promise<void> {
    if (this.settings.promptFile !== undefined) this.rows = await readPrompts(this.settings.promptFile, api);
  }

  /** A probe is never a repeat. A repeat has the key of its original. */
  next(draw: Draw, probing: boolean): { key: number; messages: JsonObject[] } {
    const { tokensPerEvent = 0, maxPromptTokens = MAX_TOKENS, verbatim } = this.settings;
    const { key, drawn } = this.choose(probing);
    const { user } = draw;
    const [base, history] = [this.lengthOf(key), Math.round(tokensPerEvent * user.events)];
    const tokens = Math.min(maxPromptTokens, base + history);
    if (history > 0 && base + history > maxPromptTokens)
      this.cappedFrom = Math.min(this.cappedFrom ?? user.events, user.events);
    const tag = verbatim ? '' : this.filler.tag(key);
    const given = this.template
      ? [{ role: 'user', content: this.template({ user, drawn }) }]
      : this.rows[key % this.rows.length];
    draw.drawn = new Map(drawn);
    if (given) return { key, messages: startingWith(tag + this.filler.words(key, tokens), given) };
    const content = (tag + this.filler.prompt(key, tokens - TAG_TOKENS)).trimEnd();
    return { key, messages: [{ role: 'user', content }] };
  }

  private choose(probing: boolean): Choice {
    const { recent, random } = this;
    if (!probing && recent.length > 0 && random() < (this.settings.repeatPrompts ?? 0))
      return at(recent, Math.floor(random() * recent.length));
    const choice = { key: this.made, drawn: new Map() };
    recent[this.made++ % RECENT] = choice;
    return choice;
  }
}
