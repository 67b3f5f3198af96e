// Ids and parameters travel as text. Text equals no number or blob where SQLite has no column type to convert it by.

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
