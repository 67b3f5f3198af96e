import ret, { type Token, type Tokens, type types as Types } from 'ret';
import { at, sumOf } from '../base/arrays.js';
import type { Limits } from './limits.js';

/** One form of text that a regular expression matches. Each slot lists the choices for one position in the text. */
export type PatternSlots = string[][];

// The package assigns its function to module.exports, but its types declare that function as the default export.
const tokenizer = ret as unknown as typeof ret.default;
const { types } = tokenizer;

const ALPHANUMERIC = [...'0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ'];
const PRINTABLE = Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index));
/** The repeat counts to try for an open quantifier such as `+`, in order of preference. */
const REPEATS = [8, 7, 6, 5, 4, 3, 2, 1, 0, ...Array.from({ length: 250 }, (_, index) => 9 + index)];

class Unsupported extends Error {}

type Member = Extract<Token, { type: Types.SET }>['set'][number];

function holds(member: Member, code: number): boolean {
  if (member.type === types.CHAR) return member.value === code;
  if (member.type === types.RANGE) return member.from <= code && code <= member.to;
  return member.set.some((inner) => holds(inner, code)) !== member.not;
}

/**
 * Lists the characters to use for a character set: its letters and digits if it has any, or else its printable
 * characters. Each letter appears in one case only, so that no two choices differ by case alone.
 */
function choicesOf(set: Member): string[] {
  const within = (characters: string[]): string[] => characters.filter((one) => holds(set, one.charCodeAt(0)));
  const plain = within(ALPHANUMERIC).filter(
    (one, _, all) => one === one.toLowerCase() || !all.includes(one.toLowerCase()),
  );
  const choices = plain.length > 0 ? plain : within(PRINTABLE);
  if (choices.length === 0) throw new Unsupported();
  return choices;
}

function slotsOf(token: Tokens, repeats: number): PatternSlots {
  switch (token.type) {
    case types.CHAR:
      return [[String.fromCodePoint(token.value)]];
    case types.SET:
      return [choicesOf(token)];
    case types.POSITION:
      return [];
    case types.REPETITION: {
      const wanted = token.value.type === types.SET ? repeats : Math.min(repeats, 1);
      const once = slotsOf(token.value, repeats);
      return Array.from({ length: Math.max(token.min, Math.min(token.max, wanted)) }, () => once).flat();
    }
    case types.REFERENCE:
      throw new Unsupported();
    default: {
      if (token.type === types.GROUP && (token.followedBy || token.notFollowedBy)) throw new Unsupported();
      const options = (token.options ?? [token.stack ?? []]).map((option) =>
        option.flatMap((part) => slotsOf(part, repeats)),
      );
      const areWords = options.length > 1 && options.flat().every((slot) => slot.length === 1);
      return areWords ? [[...new Set(options.map((option) => option.flat().join('')))]] : at(options, 0);
    }
  }
}

/**
 * Returns slots that cannot produce `text`. It takes the slot that has the most choices, and removes the character that
 * `text` has there.
 */
function without(slots: PatternSlots, text: string): PatternSlots {
  if (slots.length !== text.length || !slots.every((slot, place) => slot.includes(at(text, place)))) return slots;
  const widest = slots.findIndex((slot) => slots.every((other) => other.length <= slot.length));
  return slots.map((slot, place) =>
    place === widest && slot.length > 1 ? slot.filter((one) => one !== text[place]) : slot,
  );
}

/**
 * Finds a form of the regular expression that fits the length limits. Returns undefined if none fits, or if the
 * expression is invalid or uses a look-around or a back-reference.
 */
export function patternSlots(
  source: string,
  { minLength = 0, maxLength = Infinity, excluded = [] }: Partial<Limits>,
): PatternSlots | undefined {
  try {
    const root = tokenizer(source);
    for (const repeats of REPEATS) {
      const slots = slotsOf(root, repeats);
      const length = (pick: (...lengths: number[]) => number): number =>
        sumOf(slots, (slot) => pick(...slot.map((choice) => choice.length)));
      if (length(Math.min) >= minLength && length(Math.max) <= maxLength)
        return excluded.map(String).reduce(without, slots);
    }
  } catch (error) {
    if (!(error instanceof Unsupported || error instanceof SyntaxError)) throw error;
  }
  return undefined;
}

/** The number of different texts that the slots can make. */
export function patternSize(slots: PatternSlots): number {
  return slots.reduce((size, slot) => size * slot.length, 1);
}

/**
 * Makes one text. The last slots encode `number`, and the earlier slots are random. The encoding takes as many slots as
 * are needed to tell `count` different numbers apart.
 */
export function patternText(slots: PatternSlots, uniform: (draw: number) => number, number = 0, count = 1): string {
  let text = '';
  let remaining = number;
  let needed = count;
  for (let place = slots.length - 1; place >= 0; place--) {
    const slot = at(slots, place);
    text = at(slot, needed > 1 ? remaining % slot.length : Math.floor(uniform(place) * slot.length)) + text;
    remaining = Math.floor(remaining / slot.length);
    needed /= slot.length;
  }
  return text;
}
