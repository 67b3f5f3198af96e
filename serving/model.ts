import { at, sumOf } from '../base/arrays.js';
import { DAY_MS } from '../base/quantities.js';
import type { DatabaseReader } from '../database/reader.js';
import { type Features, featurePage, RECENT_DAYS, toFeatures } from './features.js';

/** Returns the probability that a user makes a purchase in the next 30 days. */
export type Model = (features: Features) => number;

interface TrainingExample {
  features: Features;
  purchased: boolean;
}

/** Heavy users are spread evenly over the ids, so the first users are a fair sample. */
const TRAINING_USERS = 3000;
const STEPS = 200;
const LEARNING_RATE = 0.5;

/** A null input is later replaced by that input's mean. Separate inputs tell the model that a value was missing. */
function inputsOf(features: Features): (number | null)[] {
  const logOf = (value: number | null): number | null => (value === null ? null : Math.log1p(Math.max(0, value)));
  return [
    logOf(features.total_events),
    logOf(features.total_purchases),
    logOf(features.total_spend),
    logOf(features.events_last_30_days),
    logOf(features.account_age_days),
    logOf(features.days_since_last_event),
    logOf(features.avg_session_duration),
    features.age,
    Number(features.total_events === 0),
    Number(features.age === null),
    Number(features.segment === 'premium'),
  ];
}

/**
 * Returns a function that scales the inputs to mean 0 and variance 1 over the examples. Its first output is a constant
 * 1, for the intercept.
 */
function standardiser(examples: TrainingExample[]): (features: Features) => number[] {
  const rows = examples.map((example) => inputsOf(example.features));
  const scales = (rows[0] ?? []).map((_, input) => {
    const values = rows.map((row) => at(row, input)).filter((value) => value !== null);
    const mean = sumOf(values, Number) / values.length;
    return { mean, deviation: Math.sqrt(sumOf(values, (value) => (value - mean) ** 2) / values.length) };
  });
  return (features) => {
    const inputs = inputsOf(features);
    return [
      1,
      ...scales.map(({ mean, deviation }, input) => (deviation > 0 ? ((inputs[input] ?? mean) - mean) / deviation : 0)),
    ];
  };
}

/**
 * Fits a logistic regression by gradient descent from zero weights, with a ridge penalty of 1. The fit is
 * deterministic.
 */
function fitModel(examples: TrainingExample[]): Model {
  const standardise = standardiser(examples);
  const rows = examples.map(({ features, purchased }) => ({ inputs: standardise(features), label: Number(purchased) }));
  let weights = (rows[0]?.inputs ?? [1]).map(() => 0);
  const predict = (inputs: number[]): number =>
    1 / (1 + Math.exp(-inputs.reduce((sum, input, index) => sum + input * (weights[index] as number), 0)));
  for (let step = 0; step < STEPS; step++) {
    const gradient = [...weights];
    for (const { inputs, label } of rows) {
      const error = predict(inputs) - label;
      inputs.forEach((input, index) => {
        gradient[index] = (gradient[index] as number) + error * input;
      });
    }
    weights = weights.map((weight, index) => weight - (LEARNING_RATE * at(gradient, index)) / (rows.length + 1));
  }
  return (features) => predict(standardise(features));
}

/**
 * Trains the model to predict who purchased in the dataset's last 30 days, from each user's features before those days.
 */
export async function trainModel({ sql }: DatabaseReader, endMs: number): Promise<Model> {
  const cutoffMs = endMs - RECENT_DAYS * DAY_MS;
  const before = await featurePage(sql, cutoffMs, '', TRAINING_USERS);
  const after = await featurePage(sql, endMs, '', TRAINING_USERS);
  const examples = before.map((row, index): TrainingExample => {
    const features = toFeatures(row, cutoffMs);
    return { features, purchased: Number(at(after, index).purchases) > features.total_purchases };
  });
  return fitModel(examples.filter((example) => example.features.account_age_days > 0));
}
