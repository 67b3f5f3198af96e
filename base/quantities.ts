// Parses and formats numbers in the way that people write them. A parser returns undefined for text that it cannot
// read.

export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;

// A comma is accepted only between groups of three digits, so that a decimal comma (1,5) is refused and not read as 15.
const NUMBER = /^([1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?|\d+(?:_\d+)*(?:\.\d+)?|\.\d+)\s*([a-z%/]*)$/i;

function parseWithUnits(text: string, units: Record<string, number>): number | undefined {
  const [, digits, unit = ''] = NUMBER.exec(text.trim()) ?? [];
  const scale = new Map(Object.entries(units)).get(unit.toLowerCase());
  if (digits === undefined || scale === undefined) return undefined;
  const value = Number(digits.replace(/[,_]/g, '')) * scale;
  if (!Number.isFinite(value)) return undefined;
  // Rounding removes the floating-point error of the multiplication: 1.1k is 1100, not 1100.0000000000002.
  return Number.isInteger(value) ? value : Number(value.toPrecision(15));
}

/** Parses a number such as `100000`, `100_000`, `100,000`, `100k`, `4.5M` or `0.5`. */
export function parseNumber(text: string): number | undefined {
  return parseWithUnits(text, { '': 1, k: 1e3, m: 1e6 });
}

/** Parses a duration such as `200ms`, `10s`, `1.5m` or `1h`. Every duration except zero needs a unit. */
export function parseDurationMs(text: string): number | undefined {
  if (text.trim() === '0') return 0;
  return parseWithUnits(text, { ms: 1, s: 1e3, m: 6e4, min: 6e4, h: HOUR_MS });
}

/** Parses a length of time that may also be in days, such as `7d`. */
export function parseAgeMs(text: string): number | undefined {
  return parseDurationMs(text) ?? parseWithUnits(text, { d: DAY_MS });
}

/** Parses `5%` as 0.05. Every share except zero needs the percent sign, because a bare 1 could mean 1% or 100%. */
export function parseShare(text: string): number | undefined {
  const share = text.trim() === '0' ? 0 : parseWithUnits(text, { '%': 0.01 });
  return share !== undefined && share <= 1 ? share : undefined;
}

/** Parses a size. `300MB` and `2GB` are in powers of 1,000, and `300MiB` and `2GiB` are in powers of 1,024. */
export function parseBytes(text: string): number | undefined {
  return parseWithUnits(text, { b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 });
}

/** Creating a formatter takes far longer than using it, so one is created on first use and then reused. */
let numberFormat: Intl.NumberFormat | undefined;

/** Formats a number with three significant digits. A number of 100 or more is rounded to a whole number instead. */
export function formatNumber(value: number): string {
  numberFormat ??= new Intl.NumberFormat('en-US', { maximumFractionDigits: 6 });
  const rounded = Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3));
  return numberFormat.format(rounded);
}

export function formatMs(ms: number): string {
  return ms >= 1000 ? `${formatNumber(ms / 1000)} s` : `${formatNumber(ms)} ms`;
}

export function formatShare(share: number): string {
  return `${formatNumber(share * 100)}%`;
}

export function formatBytes(bytes: number): string {
  if (bytes < 1e6) return bytes < 1000 ? counted(bytes, 'byte') : `${formatNumber(bytes / 1000)} kB`;
  return bytes >= 1e9 ? `${formatNumber(bytes / 1e9)} GB` : `${formatNumber(bytes / 1e6)} MB`;
}

/** Formats a count with its noun, such as `1 user` or `1,200 users`. */
export function counted(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/**
 * Parses a date or a timestamp into milliseconds since 1970. It is in UTC unless the text gives a time zone. Returns
 * NaN for other text.
 */
export function parseTime(text: string): number {
  const [, date, clock = '00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+) ?(Z|[+-][\d:]+)?)?$/.exec(text.trim()) ?? [];
  return Date.parse(`${date}T${clock}${/^[+-]\d\d$/.test(zone) ? `${zone}:00` : zone}`);
}

/** JSON cannot hold infinity or NaN, so such a figure is stored as null. A missing figure is never stored as 0. */
export function finiteOrNull(value: number | undefined): number | null {
  return value !== undefined && Number.isFinite(value) ? value : null;
}

/** Whether `observed` differs from `wanted` by at most `tolerance`, which is a share of `wanted`. */
export function isNear(observed: number, wanted: number, tolerance: number): boolean {
  return Math.abs(observed - wanted) <= tolerance * wanted * (1 + 1e-9);
}
