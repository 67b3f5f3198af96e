import type { CatalogColumn } from '../../schemas/catalog.js';
import { describeDecimal } from '../decimal.js';

type TypeDescription = Omit<CatalogColumn, 'name' | 'declared' | 'nullable'>;

const SAFE = Number.MAX_SAFE_INTEGER;

/**
 * Describes the values that a declared type should hold. SQLite enforces little of a declared type, but the application
 * relies on it.
 */
export function describeType(declared: string): TypeDescription {
  const [size, scale = 0] = (declared.match(/\d+(?=\s*[,)])/g) ?? []).map(Number);
  const is = (pattern: RegExp): boolean => pattern.test(declared);
  if (is(/bool|^tinyint\s*\(1\)/i)) return { type: 'boolean' };
  if (is(/int/i)) return { type: 'integer', min: -SAFE, max: SAFE };
  if (is(/datetime|timestamp/i)) return { type: 'timestamp', storedAs: 'sql' };
  if (is(/^date/i)) return { type: 'date' };
  if (is(/^time/i)) return { type: 'time' };
  if (is(/uuid|guid/i)) return { type: 'uuid' };
  if (is(/json/i)) return { type: 'json' };
  if (is(/char|clob|text|string/i)) return { type: 'text', length: size };
  if (is(/blob|binary/i)) return { type: 'bytes', length: size };
  if (is(/dec|num/i) && size !== undefined) return describeDecimal(size, scale);
  return { type: is(/real|floa|doub|dec|num|money/i) ? 'real' : 'text' };
}
