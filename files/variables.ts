import { badInput } from '../base/errors.js';
import { isObject, type JsonObject, tryJson } from '../base/json.js';
import { MAX_CONFIG_VALUES, MAX_DEPTH, MAX_TEXT_CHARACTERS, tooDeep } from '../base/limits.js';

const VARIABLE = /\$(\$?)\{(\w+)\}/g;

/** For each text that took something from the environment, that text with `${NAME}` in place of the values. */
export type Spellings = Map<string, string>;

/** Text that filling leaves as it was given. */
export function escapeVariables(text: string): string {
  return text.replace(/\$\{\w+\}/g, '$$$&');
}

export function withoutVariables(text: string): string {
  return text.replace(VARIABLE, (whole, escaped: string) => (escaped ? whole : ''));
}

/** Fills in each `${NAME}`: from the `chosen` variables of --env, else from the environment, else from the config's own. */
export class Variables {
  private readonly fromEnvironment = new Set<string>();
  /** The paths of keys whose text held a variable. */
  private readonly filled: PropertyKey[][] = [];
  private characters = 0;

  constructor(
    private readonly placeOf: (keys: PropertyKey[]) => string,
    private readonly spellings: Spellings = new Map(),
    private readonly own: JsonObject = {},
    private readonly chosen: string[] = [],
  ) {}

  /** The values that have come from the environment. A URL is there to be seen, and what is secret in one is hidden as such. */
  secrets(): string[] {
    return [...this.fromEnvironment].filter((value) => !/^https?:\/\//i.test(value));
  }

  /** Within a key that is refused, turns a variable's text into the number or boolean that it spells. Says if there was one. */
  retype(root: unknown, refused: PropertyKey[]): boolean {
    return this.filled
      .filter((keys) => refused.length > 1 && refused.every((key, index) => key === keys[index]))
      .some((keys) => {
        const parent = Object(keys.slice(0, -1).reduce((node, key) => Object(node)[key], root));
        const key = keys.at(-1) ?? '';
        const typed = typeof parent[key] === 'string' ? tryJson(parent[key]) : undefined;
        return ['number', 'boolean'].includes(typeof typed) && Reflect.set(parent, key, typed);
      });
  }

  fill(value: unknown, keys: PropertyKey[] = [], depth = 0): unknown {
    this.requireShallow(keys, depth);
    const within = (part: unknown, key: PropertyKey): unknown => this.fill(part, [...keys, key], depth + 1);
    if (Array.isArray(value)) return value.map(within);
    if (isObject(value))
      return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, within(part, key)]));
    if (typeof value !== 'string') return value;
    const [text, spelling] = this.fillText(value, keys, depth);
    if (withoutVariables(spelling) !== spelling) this.spellings.set(text, spelling).set(text.trim(), spelling.trim());
    return text;
  }

  /** The text, and its spelling. */
  private fillText(given: string, keys: PropertyKey[], depth: number): [string, string] {
    this.requireShallow(keys, depth);
    const values: string[] = [];
    const spelling = given.replace(VARIABLE, (whole, escaped: string, name: string) => {
      const [value, spelled] = escaped ? [whole.slice(1), whole] : this.lookUp(name, keys, depth);
      values.push(value);
      this.characters += value.length;
      if (this.characters > MAX_TEXT_CHARACTERS || this.filled.length > MAX_CONFIG_VALUES)
        throw badInput(
          `${this.placeOf(keys)} grows too large as its variables are filled in.`,
          'Use fewer within one another.',
        );
      return spelled;
    });
    return [given.replace(VARIABLE, () => values.shift() ?? ''), spelling];
  }

  private lookUp(name: string, keys: PropertyKey[], depth: number): [string, string] {
    this.filled.push(keys);
    const set = Object.hasOwn(process.env, name) && process.env[name];
    if (set && (!this.chosen.includes(name) || keys.join('.') === `variables.${name}`)) {
      this.fromEnvironment.add(set);
      return [set, `\${${name}}`];
    }
    const own = Object.hasOwn(this.own, name) ? this.own[name] : undefined;
    if (typeof own === 'string' || typeof own === 'number')
      return this.fillText(String(own), ['variables', name], depth + 1);
    throw badInput(`${this.placeOf(keys)} needs the variable ${name}, which is not set.`, 'Set it in the environment.');
  }

  private requireShallow(keys: PropertyKey[], depth: number): void {
    if (depth > MAX_DEPTH) throw tooDeep(this.placeOf(keys));
  }
}
