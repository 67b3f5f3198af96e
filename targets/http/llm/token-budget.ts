import { badInput } from '../../../base/errors.js';
import type { Result } from '../../../schemas/result.js';
import type { Budget, Prices } from '../../../schemas/streams.js';
import type { Tokens } from '../../stream-sample.js';
import { TARGET_EXHAUSTED } from '../../target.js';

/** What is known of a request before it is sent. */
export interface Quote {
  prices: Prices;
  /** Estimated. */
  inputTokens: number;
  /** Absent where the request sets no limit. */
  outputLimit?: number;
}

export function costOf({ input, cached, output }: Tokens, prices: Prices): number | undefined {
  const { inputPrice, outputPrice = 0, cachedInputPrice } = prices;
  if (inputPrice === undefined) return undefined;
  return ((input - cached) * inputPrice + cached * (cachedInputPrice ?? inputPrice) + output * outputPrice) / 1e6;
}

/** Half of the prices would give a cost that looks whole. */
export function requirePrices({ inputPrice, outputPrice, cachedInputPrice }: Prices, hasOutput: boolean): void {
  const isWhole = inputPrice !== undefined && (outputPrice !== undefined || !hasOutput);
  if (!isWhole && (inputPrice ?? outputPrice ?? cachedInputPrice) !== undefined)
    throw badInput('A cost needs both --input-price and --output-price.', 'Give each for a million tokens, or 0.');
}

/** Every token of a run, measured or not, and the budget that they are taken from. */
export class TokenBudget {
  private readonly stop = new AbortController();
  readonly signal: AbortSignal = this.stop.signal;
  /** `priced` counts the requests that had a cost. */
  readonly totals = { requests: 0, estimated: 0, priced: 0, input: 0, cached: 0, output: 0, cost: 0 };
  private readonly reserved = { tokens: 0, cost: 0 };
  /** Tokens as the server counted them and as they would have been estimated, of the replies that had usage. */
  private readonly known = { input: { counted: 0, estimated: 0 }, output: { counted: 0, estimated: 0 } };
  /** The longest output that no limit held. */
  private unlimitedOutput = 0;

  constructor(readonly budget: Budget) {}

  get isLimited(): boolean {
    return (this.budget.tokenBudget ?? this.budget.costBudget) !== undefined;
  }

  /** Refuses a budget that could not be kept. `prices` are those of each kind of request to a model. */
  requireFit(prices: Prices[]): void {
    const { tokenBudget, costBudget, costRate } = this.budget;
    if (prices.length === 0 && (tokenBudget ?? costBudget ?? costRate) !== undefined)
      throw badInput('A budget or --cost-rate is for a model.', 'Add --protocol openai, or leave it out.');
    const priced = prices.filter(({ inputPrice }) => inputPrice !== undefined).length;
    if (priced < prices.length && (priced > 0 || (costBudget ?? costRate) !== undefined))
      throw badInput('A cost needs the prices of every model.', 'Give --input-price and --output-price.');
  }

  /**
   * Sets aside the most that a request can use, and returns the function that charges what it did use. Where that
   * would go beyond the budget, it stops the run instead.
   */
  reserve({ prices, inputTokens, outputLimit }: Quote): ((used: Tokens) => void) | undefined {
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

  learn(part: 'input' | 'output', counted: number, estimated: number): void {
    this.known[part].counted += counted;
    this.known[part].estimated += Math.max(1, estimated);
  }

  /** An estimate, put right by how far off the others were. */
  corrected(part: 'input' | 'output', estimate: number): number {
    const { counted, estimated } = this.known[part];
    return Math.ceil(estimate * (counted / estimated || 1) - 1e-9) || 0;
  }

  /** For the first request. */
  diagnose(): Error | undefined {
    return this.signal.aborted
      ? badInput('The budget does not cover the first request.', 'Raise it, or shorten the prompt and the output.')
      : undefined;
  }

  /** Absent if no model was asked. */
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

  private charge(used: Tokens, prices: Prices): void {
    const { totals: spent } = this;
    const cost = costOf(used, prices);
    spent.requests++;
    if (used.estimated) spent.estimated++;
    for (const part of ['input', 'cached', 'output'] as const) spent[part] += used[part];
    spent.cost += cost ?? 0;
    spent.priced += Number(cost !== undefined);
  }
}
