import { badInput } from '../base/errors.js';
import { isObject, type JsonObject, tryJson } from '../base/json.js';
import { MAX_CONFIG_VALUES, MAX_DEPTH, MAX_TEXT_CHARACTERS, tooDeep } from '../base/limits.js';

/** Matches `${NAME}`, and its escaped form `$${NAME}`. */
const VARIABLE = /\$(\$?)\{(\w+)\}/g;

/**
 * Maps each text in which an environment variable was expanded to the same text with `${NAME}` in place of the value.
 */
export type UnexpandedTexts = Map<string, string>;

interface Expansion {
  text: string;
  /** The same text, with `${NAME}` in place of each value that came from the process's environment. */
  unexpanded: string;
}

/** Escapes each `${NAME}`, so that expanding the result gives back the original text. */
export function escapeVariables(text: string): string {
  return text.replace(/\$\{\w+\}/g, '$$$&');
}

/** Removes each `${NAME}` that is not escaped. */
export function withoutVariables(text: string): string {
  return text.replace(VARIABLE, (whole, escaped: string) => (escaped ? whole : ''));
}

/**
 * Expands each `${NAME}` in settings. A variable of the config's environment (--env) has the highest priority. Next
 * comes the process's environment, and last the config's top-level `variables`.
 */
export class Variables {
  private readonly fromEnvironment = new Set<string>();
  /** For each variable that was expanded, the path of the key in which it was found. */
  private readonly expandedKeys: PropertyKey[][] = [];
  private characters = 0;

  constructor(
    /** Says where a key was written, for an error message. */
    private readonly locationOf: (keys: PropertyKey[]) => string,
    private readonly unexpandedTexts: UnexpandedTexts = new Map(),
    /** The variables that the config defines. */
    private readonly defined: JsonObject = {},
    /** The names in `defined` that come from --env, and so override the process's environment. */
    private readonly overriding: string[] = [],
  ) {}

  /**
   * Returns the values that have been read from the process's environment so far. HTTP URLs are left out, because
   * reports must show them. The secret parts of a URL are hidden separately.
   */
  secrets(): string[] {
    return [...this.fromEnvironment].filter((value) => !/^https?:\/\//i.test(value));
  }

  /**
   * A variable always expands to text. If validation refused the setting at `refused`, this converts one expanded value
   * inside that setting to the number or boolean that its text stands for. Returns whether it converted a value.
   */
  convertType(root: unknown, refused: PropertyKey[]): boolean {
    return this.expandedKeys
      .filter((keys) => refused.length > 1 && refused.every((key, index) => key === keys[index]))
      .some((keys) => {
        const parent = Object(keys.slice(0, -1).reduce((node, key) => Object(node)[key], root));
        const key = keys.at(-1) ?? '';
        const typed = typeof parent[key] === 'string' ? tryJson(parent[key]) : undefined;
        return ['number', 'boolean'].includes(typeof typed) && Reflect.set(parent, key, typed);
      });
  }

  /** Returns a copy of a value in which every variable is expanded. `keys` is the path of the value. */
  expand(value: unknown, keys: PropertyKey[] = [], depth = 0): unknown {
    this.requireShallow(keys, depth);
    const within = (part: unknown, key: PropertyKey): unknown => this.expand(part, [...keys, key], depth + 1);
    if (Array.isArray(value)) return value.map(within);
    if (isObject(value))
      return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, within(part, key)]));
    if (typeof value !== 'string') return value;
    const { text, unexpanded } = this.expandText(value, keys, depth);
    if (withoutVariables(unexpanded) !== unexpanded)
      this.unexpandedTexts.set(text, unexpanded).set(text.trim(), unexpanded.trim());
    return text;
  }

  private expandText(given: string, keys: PropertyKey[], depth: number): Expansion {
    this.requireShallow(keys, depth);
    const values: string[] = [];
    const unexpanded = given.replace(VARIABLE, (match, escaped: string, name: string) => {
      const part = escaped ? { text: match.slice(1), unexpanded: match } : this.lookUp(name, keys, depth);
      values.push(part.text);
      this.characters += part.text.length;
      if (this.characters > MAX_TEXT_CHARACTERS || this.expandedKeys.length > MAX_CONFIG_VALUES)
        throw badInput(
          `${this.locationOf(keys)} grows too large when its variables are expanded.`,
          'Use fewer variables that refer to other variables.',
        );
      return part.unexpanded;
    });
    return { text: given.replace(VARIABLE, () => values.shift() ?? ''), unexpanded };
  }

  private lookUp(name: string, keys: PropertyKey[], depth: number): Expansion {
    this.expandedKeys.push(keys);
    const inProcess = Object.hasOwn(process.env, name) && process.env[name];
    // Inside its own definition, a variable's name refers to the process's environment.
    if (inProcess && (!this.overriding.includes(name) || keys.join('.') === `variables.${name}`)) {
      this.fromEnvironment.add(inProcess);
      return { text: inProcess, unexpanded: `\${${name}}` };
    }
    const inConfig = Object.hasOwn(this.defined, name) ? this.defined[name] : undefined;
    if (typeof inConfig === 'string' || typeof inConfig === 'number')
      return this.expandText(String(inConfig), ['variables', name], depth + 1);
    throw badInput(
      `${this.locationOf(keys)} needs the variable ${name}, which is not set.`,
      'Set it in the environment.',
    );
  }

  private requireShallow(keys: PropertyKey[], depth: number): void {
    if (depth > MAX_DEPTH) throw tooDeep(this.locationOf(keys));
  }
}
