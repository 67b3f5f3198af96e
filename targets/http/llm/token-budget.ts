import { badInput } from '../../../base/errors.js';
import type { Result } from '../../../schemas/result.js';
import type { Budget, Prices } from '../../../schemas/streams.js';
import type { TokenCounts } from '../../stream-sample.js';
import { TARGET_EXHAUSTED } from '../../target.js';

/** What is known about the size and price of a request before it is sent. */
export interface TokenEstimate {
  prices: Prices;
  /** The estimated number of tokens in the prompt. */
  inputTokens: number;
  /** It is absent if the request sets no limit. */
  outputLimit?: number;
}

export function costOf({ input, cached, output }: TokenCounts, prices: Prices): number | undefined {
  const { inputPrice, outputPrice = 0, cachedInputPrice } = prices;
  if (inputPrice === undefined) return undefined;
  return ((input - cached) * inputPrice + cached * (cachedInputPrice ?? inputPrice) + output * outputPrice) / 1e6;
}

/** Throws if only some of the prices are given, because the cost would look complete and be too low. */
export function requirePrices({ inputPrice, outputPrice, cachedInputPrice }: Prices, hasOutput: boolean): void {
  const isComplete = inputPrice !== undefined && (outputPrice !== undefined || !hasOutput);
  if (!isComplete && (inputPrice ?? outputPrice ?? cachedInputPrice) !== undefined)
    throw badInput(
      'A cost needs both --input-price and --output-price.',
      'Give each as the price of a million tokens, or as 0.',
    );
}

/** Counts every token of a run, including the warm-up and probes, and stops the run before it exceeds its budget. */
export class TokenBudget {
  private readonly stop = new AbortController();
  readonly signal: AbortSignal = this.stop.signal;
  /** `priced` counts the requests that had a cost. */
  readonly totals = { requests: 0, estimated: 0, priced: 0, input: 0, cached: 0, output: 0, cost: 0 };
  private readonly reserved = { tokens: 0, cost: 0 };
  /** For the responses that reported usage: the tokens that the server counted, and the estimates for the same text. */
  private readonly known = { input: { counted: 0, estimated: 0 }, output: { counted: 0, estimated: 0 } };
  /** The longest output so far that had no limit or exceeded its limit. */
  private unlimitedOutput = 0;

  constructor(readonly budget: Budget) {}

  get isLimited(): boolean {
    return (this.budget.tokenBudget ?? this.budget.costBudget) !== undefined;
  }

  /** Throws if the budget cannot be enforced. `prices` has one item for each kind of request to a model. */
  requireEnforceable(prices: Prices[]): void {
    const { tokenBudget, costBudget, costRate } = this.budget;
    if (prices.length === 0 && (tokenBudget ?? costBudget ?? costRate) !== undefined)
      throw badInput(
        'A budget or --cost-rate applies only to a language model.',
        'Add --protocol openai, or leave it out.',
      );
    const priced = prices.filter(({ inputPrice }) => inputPrice !== undefined).length;
    if (priced < prices.length && (priced > 0 || (costBudget ?? costRate) !== undefined))
      throw badInput('A cost needs the prices of every model.', 'Give --input-price and --output-price.');
  }

  /**
   * Reserves the most that a request can use, and returns a function that charges what the request really used. If the
   * reservation would exceed the budget, it stops the run and returns undefined.
   */
  reserve({ prices, inputTokens, outputLimit }: TokenEstimate): ((used: TokenCounts) => void) | undefined {
    const { totals: spent, reserved, budget } = this;
    const input = Math.max(inputTokens, this.corrected('input', inputTokens));
    const output = outputLimit === 0 ? 0 : Math.max(outputLimit ?? 0, this.unlimitedOutput);
    const cost = costOf({ input, cached: 0, output, estimated: true }, prices) ?? 0;
    const tokens = spent.input + spent.output + reserved.tokens + input + output;
    if (tokens > (budget.tokenBudget ?? tokens) || spent.cost + reserved.cost + cost > (budget.costBudget ?? Infinity))
      this.stop.abort(TARGET_EXHAUSTED);
    if (this.signal.aborted) return undefined;
    reserved.tokens += input + output;
    reserved.cost += cost;
    return (used) => {
      reserved.tokens -= input + output;
      reserved.cost -= cost;
      this.charge(used, prices);
      if (used.output > (outputLimit ?? 0)) this.unlimitedOutput = Math.max(this.unlimitedOutput, used.output);
    };
  }

  add(other: TokenBudget['totals']): void {
    for (const key of Object.keys(other) as (keyof typeof other)[]) this.totals[key] += other[key];
  }

  /**
   * Records a count from the server beside the estimate for the same text, so that later estimates can be corrected.
   */
  learn(part: 'input' | 'output', counted: number, estimated: number): void {
    this.known[part].counted += counted;
    this.known[part].estimated += Math.max(1, estimated);
  }

  /** Scales an estimate by the ratio of counted to estimated tokens in earlier responses. */
  corrected(part: 'input' | 'output', estimate: number): number {
    const { counted, estimated } = this.known[part];
    return Math.ceil(estimate * (counted / estimated || 1) - 1e-9) || 0;
  }

  /** Returns an error if the budget is used up. It is called after the first request. */
  diagnose(): Error | undefined {
    return this.signal.aborted
      ? badInput('The budget does not cover the first request.', 'Raise it, or shorten the prompt and the output.')
      : undefined;
  }

  /** Returns undefined if no request went to a model. */
  usage(): Result['usage'] {
    const { requests, estimated, input, cached, output, cost, priced } = this.totals;
    if (requests === 0) return undefined;
    const { tokenBudget, costBudget } = this.budget;
    return {
      requests,
      estimated,
      inputTokens: input,
      cachedInputTokens: cached,
      outputTokens: output,
      cost: priced > 0 ? { total: cost, perRequest: null, perDay: null, rate: null } : undefined,
      budget: this.isLimited ? { tokens: tokenBudget, cost: costBudget, reached: this.signal.aborted } : undefined,
    };
  }

  private charge(used: TokenCounts, prices: Prices): void {
    const { totals: spent } = this;
    const cost = costOf(used, prices);
    spent.requests++;
    if (used.estimated) spent.estimated++;
    for (const part of ['input', 'cached', 'output'] as const) spent[part] += used[part];
    spent.cost += cost ?? 0;
    spent.priced += Number(cost !== undefined);
  }
}
