import type { Faker, LocaleDefinition } from '@faker-js/faker';
import { at } from '../base/arrays.js';
import { badInput, messageOf } from '../base/errors.js';
import { suggestion } from '../base/problems.js';
import type { GeneratorSpec } from '../schemas/generators.js';
import type { Stream } from './random.js';

/** Loaded locales, by their codes. */
export type Locales = Map<string, { faker: Faker; randomizer: Randomizer }>;

/**
 * Faker's source of random numbers. A Faker instance takes much memory, so all columns of a locale share one. Each
 * column sets `next` before it calls Faker.
 */
interface Randomizer {
  next(): number;
  seed(): void;
}

/** A Faker call costs microseconds, so only this many rows get a new value. Later rows reuse those values. */
const POOL_SIZE = 32_768;

function localesIn(spec: GeneratorSpec): string[] {
  const parts = [...(spec.array ? [spec.array.of] : []), ...Object.values(spec.object ?? {})];
  return [...(spec.faker === undefined ? [] : (spec.locales ?? ['en'])), ...parts.flatMap(localesIn)];
}

/** Loads the locales that these generators use, and no others. */
export async function loadLocales(specs: GeneratorSpec[]): Promise<Locales> {
  const locales: Locales = new Map();
  for (const locale of new Set(specs.flatMap(localesIn))) {
    try {
      const module: { faker: Faker } = await import(`@faker-js/faker/locale/${locale.replace(/\W/g, '')}`);
      // The class comes from the locale's instance because the package's root loads all seventy locales.
      const SameFaker = module.faker.constructor as new (options: {
        locale: LocaleDefinition;
        randomizer: Randomizer;
      }) => Faker;
      const randomizer: Randomizer = { next: () => 0, seed: () => {} };
      locales.set(locale, { faker: new SameFaker({ locale: module.faker.rawDefinitions, randomizer }), randomizer });
    } catch {
      throw badInput(`Faker has no locale "${locale}".`, 'Use a code such as en, en_GB, de or ja.');
    }
  }
  return locales;
}

function methodOf(faker: Faker, path: string): (...args: unknown[]) => unknown {
  const [moduleName = '', methodName = '', ...rest] = path.split('.');
  const module: unknown = Reflect.get(faker, moduleName);
  const method: unknown =
    module instanceof Object && !(methodName in Object.prototype) && Reflect.get(module, methodName);
  if (typeof method !== 'function' || rest.length > 0) {
    const known = Object.entries(faker).flatMap(([name, members]) =>
      Object.entries(Object(members)).flatMap(([key, member]) =>
        typeof member === 'function' ? `${name}.${key}` : [],
      ),
    );
    throw badInput(
      `Faker has no method "${path}"${suggestion(path, known)}.`,
      'Name a module and a method, such as location.city.',
    );
  }
  return (...args) => {
    try {
      return method.apply(module, args);
    } catch (error) {
      throw badInput(`Faker's ${path} failed: ${messageOf(error).split('\n')[0]}`, 'Check its args and locales.');
    }
  };
}

/**
 * Returns Faker values as a pure function of the row number. Faker takes its random numbers from the column's stream.
 */
export function fakerValues(
  path: string,
  { locales: codes = ['en'], args = [] }: GeneratorSpec,
  stream: Stream,
  { locales, endMs }: { locales: Locales; endMs: number },
): (row: number) => unknown {
  let slot = 0;
  let draw = 0;
  const next = (): number => stream(slot, draw++);
  const methods = codes.map((code) => {
    const { faker, randomizer } = locales.get(code) as { faker: Faker; randomizer: Randomizer };
    faker.setDefaultRefDate(endMs);
    const method = methodOf(faker, path);
    return (): unknown => {
      randomizer.next = next;
      return method(...args);
    };
  });
  const pool = new Map<number, unknown>();
  return (row) => {
    slot = row < POOL_SIZE ? row : Math.floor(stream(row) * POOL_SIZE);
    if (!pool.has(slot)) {
      draw = 0;
      const made = at(methods, Math.floor(next() * methods.length))();
      pool.set(slot, typeof made === 'bigint' ? String(made) : made);
    }
    return pool.get(slot);
  };
}
