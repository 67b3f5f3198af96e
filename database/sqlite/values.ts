/**
 * Converts an id or a parameter, which cliffgate holds as text, to the type that it looks like. Where SQLite has no
 * column type to guide a conversion, a text never equals a number or a blob. With `isText`, the value stays text.
 */
export function typedValue(text: string, isText = false): string | bigint | number | Buffer {
  if (isText) return text;
  if (/^(0|-?[1-9]\d*)$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text)) return BigInt(text);
  if (/^-?\d+\.\d+$/.test(text) && String(Number(text)) === text) return Number(text);
  if (text === 'true' || text === 'false') return BigInt(text === 'true');
  return /^\\x([\da-f]{2})+$/.test(text) ? Buffer.from(text.slice(2), 'hex') : text;
}

export function literalOf(text: string, isText?: boolean): string {
  const value = typedValue(text, isText);
  if (typeof value === 'string') return `'${value.replaceAll("'", "''")}'`;
  return Buffer.isBuffer(value) ? `x'${value.toString('hex')}'` : `(${value})`;
}
