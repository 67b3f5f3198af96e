import { at } from '../../../base/arrays.js';
import { badInput } from '../../../base/errors.js';
import { itemsOf, type JsonObject } from '../../../base/json.js';
import { MAX_TOKENS, type PromptSettings, type TokenLength } from '../../../schemas/streams.js';
import { jsonValues } from '../../../values/generators.js';
import { type Random, randomOf, streamOf } from '../../../values/random.js';
import type { Api } from '../protocols/model.js';
import type { Draw, Placeholders } from '../requests/placeholders.js';
import { compileTemplate, inBody, type Template } from '../requests/template.js';
import { Filler, TAG_TOKENS } from './filler.js';
import { promptsOf } from './prompt-file.js';

const DEFAULT_TOKENS = 256;
/** A repeated prompt is chosen from this many of the latest prompts, so that any cache still holds it. */
const RECENT_PROMPTS = 100;

/** What is kept in order to repeat a prompt. A prompt depends only on its key, its user and its placeholder values. */
interface Choice {
  key: number;
  drawn: NonNullable<Draw['drawn']>;
}

/** Returns a function that gives each key a whole number of tokens, from 1 to `max`. */
export function lengthsOf(
  length: TokenLength,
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

/**
 * Makes the prompts of one kind of request. A prompt has a tag that makes it unique, then filler text that stands for
 * the user's history, and then any configured text.
 */
export class Prompts {
  /** The smallest event count of a user whose prompt was cut to `maxPromptTokens`. */
  cappedFrom: number | undefined;
  private readonly filler: Filler;
  private readonly random: Random;
  private readonly template: Template | undefined;
  private readonly lengthOf: (key: number) => number;
  private readonly recent: Choice[] = [];
  private rows: JsonObject[][] = [];
  private promptCount = 0;

  constructor(
    private readonly settings: PromptSettings,
    private readonly placeholders: Placeholders,
    seed: number,
    name: string,
  ) {
    const { prompt, promptFile, promptTokens, verbatim } = settings;
    if (prompt !== undefined && promptFile !== undefined)
      throw badInput('--prompt and --prompt-file cannot be used together.', 'Give one of them.');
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
    const { promptFile: path } = this.settings;
    if (path !== undefined) this.rows = await promptsOf((await this.placeholders.readFile(path, [])).rows, path, api);
  }

  /** Returns the next prompt. A repeated prompt has the key of its original. A probe never repeats a prompt. */
  next(draw: Draw, isProbe: boolean): { key: number; messages: JsonObject[] } {
    const { tokensPerEvent = 0, maxPromptTokens = MAX_TOKENS, verbatim } = this.settings;
    const { key, drawn } = this.choose(isProbe);
    const { user } = draw;
    const base = this.lengthOf(key);
    const history = Math.round(tokensPerEvent * user.events);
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

  private choose(isProbe: boolean): Choice {
    const { recent, random } = this;
    if (!isProbe && recent.length > 0 && random() < (this.settings.repeatPrompts ?? 0))
      return at(recent, Math.floor(random() * recent.length));
    const choice = { key: this.promptCount, drawn: new Map() };
    recent[this.promptCount++ % RECENT_PROMPTS] = choice;
    return choice;
  }
}
