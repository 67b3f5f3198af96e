// Turns lists into tensors, which have the same length in every row.

export function shapeOf(value: unknown): number[] {
  if (!Array.isArray(value)) return [];
  const inner: number[] = [];
  for (const item of value)
    if (Array.isArray(item))
      for (const [axis, length] of shapeOf(item).entries()) inner[axis] = Math.max(inner[axis] ?? 0, length);
  return [value.length, ...inner];
}

/** Returns the first value that is not a list. */
export function firstElement(value: unknown): unknown {
  if (!Array.isArray(value)) return value;
  for (const item of value) {
    const found = firstElement(item);
    if (found !== undefined) return found;
  }
  return undefined;
}

/** Fills shorter lists at their end with 0, false or empty text, until they are as long as the longest. */
export function padded(rows: unknown[]): unknown[] {
  const first = firstElement(rows);
  const filler = typeof first === 'string' ? '' : typeof first === 'boolean' ? false : 0;
  const fill = (value: unknown, [length, ...inner]: number[]): unknown => {
    if (length === undefined) return value === undefined ? filler : value;
    const items = Array.isArray(value) ? value : value === undefined ? [] : [value];
    if (items.length === length && inner.length === 0) return items;
    return Array.from({ length }, (_, index) => fill(items[index], inner));
  };
  return fill(rows, shapeOf(rows)) as unknown[];
}
