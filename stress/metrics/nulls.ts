import { entryOf } from '../../base/arrays.js';
import { isObject, type JsonObject } from '../../base/json.js';
import type { NullShares } from '../../schemas/result.js';
import { bandOf, bandRange } from '../population/population.js';

/** The limit keeps the load generator's memory bounded, even if a response uses ids as its keys. */
const MAX_FEATURES = 500;
const MAX_DEPTH = 4;
const NAME_CHARACTERS = 100;

interface BandCounts {
  samples: number;
  /** For each feature, the number of samples in which it had a value. */
  filled: Map<string, number>;
}

/** Counts how often each feature of one request is null or absent, in each band of users. */
export class Nulls {
  private readonly names = new Set<string>();
  private readonly bands = new Map<number, BandCounts>();

  record(events: number, values: JsonObject): void {
    const band = this.band(bandOf(events));
    band.samples++;
    const visit = (fields: JsonObject, prefix: string, depth: number): void => {
      for (const key in fields) {
        const name = (prefix + key).slice(0, NAME_CHARACTERS);
        const value = fields[key];
        if (isObject(value) && depth < MAX_DEPTH) visit(value, `${name}.`, depth + 1);
        this.count(band, name, value === null || value === undefined ? 0 : 1);
      }
    };
    visit(values, '', 1);
  }

  add(other: Nulls): void {
    for (const [index, { samples, filled }] of other.bands) {
      this.band(index).samples += samples;
      for (const [name, count] of filled) this.count(this.band(index), name, count);
    }
  }

  get features(): string[] {
    return [...this.names];
  }

  /** For each band, the number of samples and the number of those in which the feature was null or absent. */
  countsOf(feature: string): { band: number; samples: number; missing: number }[] {
    return [...this.bands].map(([band, { samples, filled }]) => ({
      band,
      samples,
      missing: Math.max(0, samples - (filled.get(feature) ?? 0)),
    }));
  }

  /** A feature that is an object is left out if its own fields are listed. */
  shares(): Omit<NullShares, 'request'> {
    const bands = [...this.bands].sort(([a], [b]) => a - b);
    const names = [...this.names];
    const leaves = names.filter((name) => !names.some((other) => other.startsWith(`${name}.`)));
    const sharesOf = (name: string): number[] =>
      bands.map(([, { samples, filled }]) => Math.max(0, samples - (filled.get(name) ?? 0)) / samples);
    return {
      bands: bands.map(([index, { samples }]) => ({ ...bandRange(index), samples })),
      features: Object.fromEntries(leaves.map((name) => [name, sharesOf(name)])),
    };
  }

  private count({ filled }: BandCounts, name: string, amount: number): void {
    if (this.names.size < MAX_FEATURES) this.names.add(name);
    if (this.names.has(name)) filled.set(name, (filled.get(name) ?? 0) + amount);
  }

  private band(index: number): BandCounts {
    return entryOf(this.bands, index, () => ({ samples: 0, filled: new Map() }));
  }
}
