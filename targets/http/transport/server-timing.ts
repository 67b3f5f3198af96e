/** Returns the durations in a Server-Timing header (W3C), by name. Entries without a duration are left out. */
export function parseServerTiming(header: string | string[]): Record<string, number> {
  const durations: Record<string, number> = Object.create(null);
  // A quoted description may hold commas and semicolons of its own.
  const text = String(header).replace(/"(?:[^"\\]|\\.)*"/g, (quoted) => quoted.slice(1, -1).replace(/[,;]/g, ''));
  for (const [, name = '', duration] of text.matchAll(
    /(?:^|,)\s*([\w.-]{1,40})\s*(?:;[^,]*?)?;\s*dur\s*=\s*([\d.e+-]+)/gi,
  )) {
    const ms = Number(duration);
    if (ms >= 0 && Number.isFinite(ms)) durations[name] = (durations[name] ?? 0) + ms;
  }
  return durations;
}
