// Numbers as people write them, in both directions. A parser returns undefined for text that it cannot read.

export const HOUR_MS = 3_600_000;
export const DAY_MS = 24 * HOUR_MS;

// Commas only in groups of three, so that a decimal comma (1,5) is refused and not read as 15.
const NUMBER = /^([1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?|\d+(?:_\d+)*(?:\.\d+)?|\.\d+)\s*([a-z%/]*)$/i;

function parseWithUnits(text: string, units: Record<string, number>): number | undefined {
  const [, digits, unit = ''] = NUMBER.exec(text.trim()) ?? [];
  const scale = new Map(Object.entries(units)).get(unit.toLowerCase());
  if (digits === undefined || scale === undefined) return undefined;
  const value = Number(digits.replace(/[,_]/g, '')) * scale;
  if (!Number.isFinite(value)) return undefined;
  // 1.1k is 1100, not 1100.0000000000002.
  return Number.isInteger(value) ? value : Number(value.toPrecision(15));
}

/** `100000`, `100_000`, `100,000`, `100k`, `4.5M`, `0.5`. */
export function parseNumber(text: string): number | undefined {
  return parseWithUnits(text, { '': 1, k: 1e3, m: 1e6 });
}

/** `200ms`, `10s`, `1.5m`, `1h`. Only zero needs no unit. */
export function parseDurationMs(text: string): number | undefined {
  if (text.trim() === '0') return 0;
  return parseWithUnits(text, { ms: 1, s: 1e3, m: 6e4, min: 6e4, h: HOUR_MS });
}

/** `5%` as 0.05. Only zero needs no sign, since a bare 1 could mean 1% or all. */
export function parseShare(text: string): number | undefined {
  const share = text.trim() === '0' ? 0 : parseWithUnits(text, { '%': 0.01 });
  return share !== undefined && share <= 1 ? share : undefined;
}

/** `300MB` and `2GB` in powers of 1,000; `300MiB` and `2GiB` in powers of 1,024. */
export function parseBytes(text: string): number | undefined {
  return parseWithUnits(text, { b: 1, kb: 1e3, mb: 1e6, gb: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 });
}

/** Making one takes far longer than using it. */
let numberFormat: Intl.NumberFormat | undefined;

/** Three significant digits, or all the whole digits where there are more. */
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
  return bytes >= 1e9 ? `${formatNumber(bytes / 1e9)} GB` : `${formatNumber(bytes / 1e6)} MB`;
}

/** `1 user`, `1,200 users`. */
export function counted(count: number, noun: string): string {
  return `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** Reads a time in UTC unless it names its zone. NaN for other text. */
export function parseTime(text: string): number {
  const [, date, clock = '00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+) ?(Z|[+-][\d:]+)?)?$/.exec(text.trim()) ?? [];
  return Date.parse(`${date}T${clock}${/^[+-]\d\d$/.test(zone) ? `${zone}:00` : zone}`);
}
