import { badInput } from '../../base/errors.js';
import { parseBytes, parseDurationMs, parseNumber, parseShare } from '../../base/quantities.js';
import type { Unit } from '../../schemas/result.js';
import { SERIES, type Series } from '../../schemas/streams.js';
import { rateAsMs } from '../../stress/metrics/streams.js';

export type Operator = '<' | '<=' | '>' | '>=';

export interface Check {
  expression: string;
  /** A phase, or a part of the result such as `cliff`. Absent where the check holds for every load phase. */
  phase?: string;
  /** Without its argument: `p95`, `breachRate`, `events`, `ttft.p95`. */
  metric: string;
  /** Where it is of something other than the latency. */
  series?: Series;
  /** The named request or transaction to which it applies. */
  request?: string;
  unit: Unit;
  operator: Operator;
  limit: number;
  /** Where the check bounds a share of bad requests: those that failed or took over `overMs`. */
  bad?: { overMs: number; allowed: number };
}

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
  tokenThroughput: higher('perSecond'),
};

const TIME_METRICS: Record<string, Metric> = { max: lower('ms'), breachRate: lower('share') };
const RATE_METRICS: Record<string, Metric> = { min: higher('perSecond') };

/** The parts of a result that are not phases of requests. */
export const PARTS = new Map<string, Record<string, Metric>>([
  ['data', { topShare: higher('share'), exercised: higher('share') }],
  ['cliff', { events: higher('events') }],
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
  count: { parse: parseNumber, example: '0' },
};

const ANY_SERIES = SERIES.join('|');
const FORM = new RegExp(
  String.raw`^(?:(?!(?:${ANY_SERIES})\.)([a-z][\w-]*)\.(?=[a-z]))?([a-z][\w.]*)\s*(?:\(([^)]*)\))?\s*(?:\{\s*request\s*=\s*([^{}]+?)\s*\})?\s*(<=|>=|<|>|==?)\s*(.+)$`,
  'i',
);
const PERCENTILE = /^p(\d{1,2}(?:\.\d{1,3})?)$/;

/** Reads `[phase.]metric[{request=NAME}] operator value`. Whether the phase exists is for the command to say. */
export function parseCheck(text: string): Check {
  const expression = text.trim();
  const refuse = (problem: string, hint: string): Error => badInput(`The check "${expression}" ${problem}.`, hint);
  const [, phase, whole, argument, named, sign = '', value = ''] = FORM.exec(expression) ?? [];
  if (!whole) throw refuse('cannot be read', "Write [phase.]metric operator value, in quotes: --check 'p95 < 300ms'.");

  const part = PARTS.get(phase ?? '');
  const series = part ? undefined : SERIES.find((one) => whole.split('.')[0] === one);
  const name = series ? whole.slice(series.length + 1) : whole;
  const isRate = series === 'tokenRate';
  const metrics = part ?? (isRate ? RATE_METRICS : series ? TIME_METRICS : REQUEST_METRICS);
  const percent = part ? 0 : Number(PERCENTILE.exec(name)?.[1] ?? 0);
  const metric = percent > 0 ? (metrics.max ?? metrics.min) : new Map(Object.entries(metrics)).get(name);
  if (!metric) {
    const names = (part || series ? [...(part ? [] : [isRate ? 'p5' : 'p95']), ...Object.keys(metrics)] : []).map(
      (key) => `${series ?? phase}.${key}`,
    );
    const others = `a percentile such as p95 or p99.9, ${Object.keys(metrics).join(', ')}, or for a stream ${SERIES.map((one) => `${one}.p50`).join(', ')}`;
    throw refuse(`has no known metric "${whole}"`, `Use ${names.join(', ') || others}.`);
  }

  const { parse, example } = LIMITS[metric.unit];
  const limit = parse(value);
  if (limit === undefined) throw refuse(`has the limit "${value}"`, `Write it like ${example}.`);
  const overMs = name === 'breachRate' ? parseDurationMs(argument ?? '') : Number.POSITIVE_INFINITY;
  if (!overMs) throw refuse('does not say what a breach is', 'Write it like breachRate(500ms) < 5%.');
  if (name !== 'breachRate' && argument !== undefined)
    throw refuse(`gives ${name} an argument`, 'Leave out the brackets.');

  if (named !== undefined && name === 'stall') throw refuse('gives stall a request', 'Leave out the braces.');

  // A check the wrong way round would approve a slow or dead service.
  const operator = (sign.startsWith('=') && limit === 0 ? '<=' : sign) as Operator;
  const wanted = metric.better === 'lower' ? '<' : '>';
  if (!operator.startsWith(wanted))
    throw refuse(`needs ${wanted} or ${wanted}=`, `${whole} is better when ${metric.better}.`);
  if (operator === '<' && limit === 0) throw refuse('can never pass', 'Write "= 0" to allow none.');
  if ((operator === '>=' && limit === 0) || (operator === '<=' && metric.unit === 'share' && limit === 1)) {
    throw refuse('can never fail', 'Give a limit that the service could miss.');
  }

  const bad = isRate
    ? { overMs: rateAsMs(limit), allowed: percent / 100 }
    : percent > 0 || name === 'max'
      ? { overMs: limit, allowed: percent > 0 ? (100 - percent) / 100 : 0 }
      : name === 'breachRate' || name === 'errorRate'
        ? { overMs, allowed: limit }
        : undefined;
  return {
    expression,
    phase,
    metric: whole,
    series,
    request: named?.replace(/^(["'])(.*)\1$/, '$2'),
    unit: metric.unit,
    operator,
    limit,
    bad,
  };
}
