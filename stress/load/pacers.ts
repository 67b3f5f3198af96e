import { at } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { parseDurationMs, parseNumber } from '../../base/quantities.js';
import { streamOf } from '../../values/random.js';

/**
 * Returns when a request is due, in milliseconds from the start of the phase. No request is due before an earlier one.
 */
export type Pacer = (request: number) => number;

export interface Pace {
  /** Whether the load is the same late in the phase as early. */
  steady: boolean;
  pacer(rate: number, durationMs: number, seed: number): Pacer;
}

export interface NamedPace extends Pace {
  name: string;
}

export const MAX_RATE = 1_000_000;

export const evenPace: Pace = { steady: true, pacer: (rate) => (request) => (request * 1000) / rate };

const poissonPace: Pace = {
  steady: true,
  pacer(rate, _, seed) {
    const uniform = streamOf(seed, 'arrivals');
    // The due time is a running sum of exponential gaps. The sum is kept between calls, because most calls come in
    // order.
    let gapsSummed = 0;
    let dueMs = 0;
    return (request) => {
      if (request + 1 < gapsSummed) {
        gapsSummed = 0;
        dueMs = 0;
      }
      for (; gapsSummed <= request; gapsSummed++) dueMs -= (Math.log(uniform(gapsSummed)) * 1000) / rate;
      return dueMs;
    };
  },
};

/** All the requests of a period are due at the start of that period. */
function burstPace(periodMs: number): Pace {
  return {
    steady: true,
    pacer: (rate) => (request) => Math.floor((request * 1000) / (rate * periodMs) + 1e-9) * periodMs,
  };
}

/** The rate moves in a straight line to `endRate` over the phase. */
function linearPace(endRate: number): Pace {
  return {
    steady: false,
    pacer: (rate, durationMs) => (request) => {
      // Solves request = rate * t + slope * t^2 / 2 for t. This form of the solution also works when the slope is zero.
      const slope = (endRate - rate) / (durationMs / 1000);
      const root = Math.sqrt(rate ** 2 + 2 * slope * request);
      return Number.isNaN(root) ? Number.POSITIVE_INFINITY : (2000 * request) / (rate + root);
    },
  };
}

/**
 * The phase is cut into equal parts. The first part has the phase's own rate, and each later part has one of
 * `laterRates`.
 */
function stepPace(laterRates: number[]): Pace {
  return {
    steady: false,
    pacer: (rate, durationMs) => {
      const rates = [rate, ...laterRates];
      const stepMs = durationMs / rates.length;
      return (request) => {
        let step = 0;
        let left = request;
        for (; step < rates.length - 1 && left >= (at(rates, step) * stepMs) / 1000; step++)
          left -= (at(rates, step) * stepMs) / 1000;
        return step * stepMs + (left * 1000) / at(rates, step);
      };
    },
  };
}

/** Reads `even`, `poisson`, `bursts:2s`, `linear:800` or `steps:200:400`. */
export function parsePace(text: string): NamedPace {
  return { ...paceOf(text), name: text };
}

function paceOf(text: string): Pace {
  const [name, ...values] = text.split(':');
  const rates = values.map((value) => parseNumber(value) ?? 0);
  const areRates = rates.length > 0 && rates.every((rate) => rate > 0 && rate <= MAX_RATE);
  const periodMs = parseDurationMs(values.join(':'));
  if (text === 'even') return evenPace;
  if (text === 'poisson') return poissonPace;
  if (name === 'bursts' && periodMs) return burstPace(periodMs);
  if (name === 'linear' && areRates && rates.length === 1) return linearPace(at(rates, 0));
  if (name === 'steps' && areRates) return stepPace(rates);
  throw badInput(`--pace cannot be "${text}".`, 'Use even, poisson, bursts:2s, linear:800 or steps:200:400.');
}
