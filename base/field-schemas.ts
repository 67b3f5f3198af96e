import { z } from 'zod';
import { DAY_MS, formatMs, formatNumber } from './quantities.js';

// Small zod schemas for single fields. Each error text completes the sentence "FIELD must be ...".

/** A whole number from `min` to `max`, both included. */
export function whole(min: number, max: number): z.ZodNumber {
  const error = `a whole number from ${formatNumber(min)} to ${formatNumber(max)}`;
  return z.number({ error }).int({ error }).min(min, { error }).max(max, { error });
}

/** A number from `min` to `max`, both included. `format` writes the two limits in the error text. */
export function between(min: number, max: number, format: (value: number) => string = formatNumber): z.ZodNumber {
  const error = `from ${format(min)} to ${format(max)}`;
  return z.number({ error }).min(min, { error }).max(max, { error });
}

/** A duration in milliseconds, from `min` up to one day. */
export function milliseconds(min: number): z.ZodNumber {
  return between(min, DAY_MS, formatMs);
}

export function oneOf<const T extends readonly [string, ...string[]]>(words: T): z.ZodEnum<{ [K in T[number]]: K }> {
  return z.enum(words, { error: `one of ${words.join(', ')}` });
}

/** An optional function that takes one argument. */
export function callback<T>(): z.ZodOptional<z.ZodType<(value: T) => void, (value: T) => void>> {
  return z.custom<(value: T) => void>((value) => typeof value === 'function', { error: 'a function' }).optional();
}

function isEncoding(name: string): boolean {
  try {
    return new TextDecoder(name).encoding !== '';
  } catch {
    return false;
  }
}

export const encodingName = z
  .string()
  .refine(isEncoding, { error: 'the name of an encoding, such as windows-1252 or shift_jis' });
