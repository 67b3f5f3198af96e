import { badInput } from '../../base/errors.js';
import { parseBytes, parseDurationMs, parseNumber, parseShare } from '../../base/quantities.js';
import type { Unit } from '../../schemas/result.js';
import { STREAM_SERIES, type StreamSeries } from '../../schemas/streams.js';
import { rateAsMs } from '../../stress/metrics/streams.js';

export type Operator = '<' | '<=' | '>' | '>=';

export interface Check {
  expression: string;
  /** A phase, or a part of the result such as `cliff`. It is absent if the check applies to every phase of load. */
  phase?: string;
  /** The metric with its series and without its argument, such as `p95`, `breachRate`, `events` or `ttft.p95`. */
  metric: string;
  /** It is set if the check measures a time or rate of a stream, and not the latency. */
  series?: StreamSeries;
  /** The name of the request or transaction to which the check applies. */
  request?: string;
  /** The feature whose nulls `nullRate` counts. */
  feature?: string;
  unit: Unit;
  operator: Operator;
  limit: number;
  /** It is set if the check limits the share of bad requests. A request is bad if it failed or took over `overMs`. */
  bad?: { overMs: number; allowed: number };
  /** The gate added this check, and the user did not give it. */
  isDefault?: boolean;
}

/** The parts of a check by which `--skip-check` can name it. */
export type CheckName = Pick<Check, 'phase' | 'metric' | 'request'>;

interface Metric {
  unit: Unit;
  better: 'lower' | 'higher';
}

const lower = (unit: Unit): Metric => ({ unit, better: 'lower' });
const higher = (unit: Unit): Metric => ({ unit, better: 'higher' });

const REQUEST_METRICS: Record<string, Metric> = {
  max: lower('ms'),
  errorRate: lower('share'),
  breachRate: lower('share'),
  throughput: higher('perSecond'),
  stall: lower('ms'),
  nullRate: lower('share'),
  tokenThroughput: higher('perSecond'),
};

const TIME_METRICS: Record<string, Metric> = { max: lower('ms'), breachRate: lower('share') };
const RATE_METRICS: Record<string, Metric> = { min: higher('perSecond') };

/** The metrics of those parts of a result that are not phases of requests. */
export const PARTS = new Map<string, Record<string, Metric>>([
  ['data', { topShare: higher('share'), exercised: higher('share') }],
  ['answers', { degraded: lower('share') }],
  ['work', { queries: lower('count'), rows: lower('count'), pages: lower('count') }],
  ['cliff', { events: higher('events') }],
  ['service', { peakMemory: lower('bytes') }],
  ['blast', { ratio: lower('ratio') }],
  [
    'batch',
    { duration: lower('ms'), peakMemory: lower('bytes'), rowsPerSecond: higher('perSecond'), exitCode: lower('count') },
  ],
]);

const LIMITS: Record<Unit, { parse(text: string): number | undefined; example: string }> = {
  ms: { parse: parseDurationMs, example: '300ms' },
  share: { parse: parseShare, example: '1%' },
  bytes: { parse: parseBytes, example: '2GB' },
  perSecond: { parse: (text) => parseNumber(text.replace(/\s*(req|rows|tokens)?\/s$/, '')), example: '200' },
  events: { parse: parseNumber, example: '5000' },
  ratio: { parse: parseNumber, example: '3' },
  count: { parse: parseNumber, example: '100' },
};

const ANY_SERIES = STREAM_SERIES.join('|');
const FORM = new RegExp(
  String.raw`^(?:(?!(?:${ANY_SERIES})\.)([a-z][\w-]*)\.(?=[a-z]))?([a-z][\w.]*)\s*(?:\(([^)]*)\))?\s*(?:\{\s*(request|feature)\s*=\s*([^{}]+?)\s*\})?\s*(<=|>=|<|>|==?)\s*(.+)$`,
  'i',
);
const PERCENTILE = /^p(\d{1,2}(?:\.\d{1,3})?)$/;

type Refuse = (problem: string, hint: string) => Error;

/** The definition of a check's metric, together with the parts of the metric's name. */
interface KnownMetric extends Metric {
  /** The metric without its series, such as `p95` in `ttft.p95`. */
  name: string;
  series?: StreamSeries;
  /** The number of a percentile, such as 95. It is 0 for any other metric. */
  percent: number;
}

function metricHint(
  phase: string | undefined,
  series: StreamSeries | undefined,
  metrics: Record<string, Metric>,
): string {
  const names = Object.keys(metrics);
  if (series) return [series === 'tokenRate' ? 'p5' : 'p95', ...names].map((name) => `${series}.${name}`).join(', ');
  if (PARTS.has(phase ?? '')) return names.map((name) => `${phase}.${name}`).join(', ');
  const ofStreams = STREAM_SERIES.map((one) => `${one}.p50`).join(', ');
  return `a percentile such as p95 or p99.9, ${names.join(', ')}, or for a stream ${ofStreams}`;
}

function findMetric(phase: string | undefined, text: string, refuse: Refuse): KnownMetric {
  const part = PARTS.get(phase ?? '');
  const series = part ? undefined : STREAM_SERIES.find((one) => text.split('.')[0] === one);
  const name = series ? text.slice(series.length + 1) : text;
  const metrics = part ?? (series === 'tokenRate' ? RATE_METRICS : series ? TIME_METRICS : REQUEST_METRICS);
  const percent = part ? 0 : Number(PERCENTILE.exec(name)?.[1] ?? 0);
  const metric = percent > 0 ? (metrics.max ?? metrics.min) : new Map(Object.entries(metrics)).get(name);
  if (!metric) throw refuse(`has no known metric "${text}"`, `Use ${metricHint(phase, series, metrics)}.`);
  return { ...metric, name, series, percent };
}

function parseLimit({ unit }: Metric, text: string, refuse: Refuse): number {
  const { parse, example } = LIMITS[unit];
  const limit = parse(text);
  if (limit === undefined) throw refuse(`has the limit "${text}"`, `Write it like ${example}.`);
  return limit;
}

/** Returns the latency in `breachRate(500ms)`. Any other metric takes no argument, and gets infinity. */
function parseBreachMs({ name }: KnownMetric, argument: string | undefined, refuse: Refuse): number {
  if (name !== 'breachRate') {
    if (argument !== undefined) throw refuse(`gives ${name} an argument`, 'Leave out the brackets.');
    return Number.POSITIVE_INFINITY;
  }
  const breachMs = parseDurationMs(argument ?? '');
  if (!breachMs) throw refuse('does not say what a breach is', 'Write it like breachRate(500ms) < 5%.');
  return breachMs;
}

function parseOperator(
  { name, series, better, unit }: KnownMetric,
  sign: string,
  limit: number,
  refuse: Refuse,
): Operator {
  // A check with its operator reversed would approve a slow or dead service.
  const operator = (sign.startsWith('=') && limit === 0 ? '<=' : sign) as Operator;
  const wanted = better === 'lower' ? '<' : '>';
  if (!operator.startsWith(wanted))
    throw refuse(`needs ${wanted} or ${wanted}=`, `${series ? `${series}.` : ''}${name} is better when ${better}.`);
  if (operator === '<' && limit === 0) throw refuse('can never pass', 'Write "= 0" to allow none.');
  if ((operator === '>=' && limit === 0) || (operator === '<=' && unit === 'share' && limit === 1))
    throw refuse('can never fail', 'Give a limit that the service could miss.');
  return operator;
}

/** Reads the part in braces, which names a request or, for `nullRate`, a feature. */
function parseSelection(
  { name }: KnownMetric,
  key: string | undefined,
  text: string | undefined,
  refuse: Refuse,
): Pick<Check, 'request' | 'feature'> {
  const value = text?.replace(/^(["'])(.*)\1$/, '$2');
  const namesFeature = key?.toLowerCase() === 'feature';
  if (name === 'nullRate' && !namesFeature)
    throw refuse('names no feature', 'Write it like nullRate{feature=age} < 5%.');
  if (namesFeature && name !== 'nullRate') throw refuse(`gives ${name} a feature`, 'Only nullRate takes a feature.');
  if (value !== undefined && name === 'stall') throw refuse('gives stall a request', 'Leave out the braces.');
  return namesFeature ? { feature: value } : { request: value };
}

/** Restates a check as a limit on the share of bad requests. For example, `p95 < 1s` allows 5% to take over 1 s. */
function badRequestsOf({ name, series, percent }: KnownMetric, limit: number, breachMs: number): Check['bad'] {
  if (series === 'tokenRate') return { overMs: rateAsMs(limit), allowed: percent / 100 };
  if (percent > 0) return { overMs: limit, allowed: (100 - percent) / 100 };
  if (name === 'max') return { overMs: limit, allowed: 0 };
  return name === 'breachRate' || name === 'errorRate' ? { overMs: breachMs, allowed: limit } : undefined;
}

/** Parses `[phase.]metric[{request=NAME}] operator value`. Each command decides later whether it has that phase. */
export function parseCheck(text: string): Check {
  const expression = text.trim();
  const refuse: Refuse = (problem, hint) => badInput(`The check "${expression}" ${problem}.`, hint);
  const [, phase, metricText, argument, selector, selected, sign = '', limitText = ''] = FORM.exec(expression) ?? [];
  if (!metricText)
    throw refuse('cannot be read', "Write [phase.]metric operator value, in quotes: --check 'p95 < 300ms'.");

  const metric = findMetric(phase, metricText, refuse);
  const limit = parseLimit(metric, limitText, refuse);
  const breachMs = parseBreachMs(metric, argument, refuse);
  const selection = parseSelection(metric, selector, selected, refuse);
  return {
    expression,
    phase,
    metric: metricText,
    series: metric.series,
    ...selection,
    unit: metric.unit,
    operator: parseOperator(metric, sign, limit, refuse),
    limit,
    bad: badRequestsOf(metric, limit, breachMs),
  };
}
