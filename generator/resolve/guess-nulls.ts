import type { CatalogColumn } from '../../schemas/catalog.js';
import { isTime } from '../../schemas/dataset.js';
import { snakeCase } from '../names.js';
import type { Hints } from './hints.js';

/**
 * Names of times at which a row stops being active. Few rows have a `WITHDRAWN` time, and more rows have an `ENDED`
 * time.
 */
const WITHDRAWN =
  /(delet|archiv|remov|discard|cancel|revok|bann|lock|suspend|refund|terminat|disabl|deactivat|hidden|silenc|purg|destroy|void|withdraw|unsubscrib|retir|reject|fail|trash)/;
const ENDED =
  /(^|_)(end|ends|ended|ending|expir[a-z]+|closed|finished|resolved|dismissed|stopped|left|read|superseded|until|valid_to)(_|$)/;

/** Guesses the share of nulls in a nullable column. It is used if the config gives no share. */
export function guessNulls({ name, type, default: fallback }: CatalogColumn, hints: Hints): number {
  const words = snakeCase(name);
  const isMoment = (isTime(type) || /_(at|on|date|until)$/.test(words)) && !/^last_/.test(words);
  if ((isMoment && WITHDRAWN.test(words)) || /^(reset|unlock|recovery)_/.test(words)) return 0.97;
  if (hints.nulls === 'always') return 0.9;
  if (fallback !== undefined && !/^null/i.test(fallback)) return 0;
  return isMoment && ENDED.test(words) && hints.nulls !== 'never' ? 0.9 : 0.05;
}
