import { entryOf } from '../base/arrays.js';
import { DAY_MS } from '../base/quantities.js';
import { isTime, type Storage } from '../schemas/dataset.js';

const TWO_DIGITS = Array.from({ length: 60 }, (_, number) => String(number).padStart(2, '0'));
const ISO_ENDINGS = Array.from({ length: 1000 }, (_, number) => `.${String(number).padStart(3, '0')}Z`);
const MINUTES = Array.from({ length: 1440 }, (_, minute) =>
  [TWO_DIGITS[Math.floor(minute / 60)], TWO_DIGITS[minute % 60], ''].join(':'),
);

/**
 * Returns a function that formats a day as a date followed by `separator`. It caches the dates, because the date is the
 * slow part of formatting a time, and a dataset has few distinct dates.
 */
function datesBefore(separator: string): (day: number) => string {
  const known = new Map<number, string>();
  return (day) =>
    known.get(day) ?? entryOf(known, day, () => new Date(day * DAY_MS).toISOString().slice(0, 10) + separator);
}

const DATES = { '': datesBefore(''), ' ': datesBefore(' '), T: datesBefore('T') };

function clockOf(ms: number): string {
  const seconds = Math.floor(ms / 1000);
  return `${MINUTES[Math.floor(seconds / 60)] ?? '24:00:'}${TWO_DIGITS[seconds % 60]}`;
}

/**
 * Returns a function that converts milliseconds to the form in which a column stores a time, in UTC. Returns undefined
 * if the column's numbers are stored unchanged.
 */
export function timeFormatter({ type, storedAs }: Storage): ((timeMs: number) => string | number) | undefined {
  if (type === 'time') return clockOf;
  if (!isTime(type) || storedAs === 'millis') return undefined;
  if (storedAs === 'seconds') return (timeMs) => Math.floor(timeMs / 1000);
  const dates = DATES[type === 'date' ? '' : storedAs === 'sql' ? ' ' : 'T'];
  return (timeMs) => {
    const day = Math.floor(timeMs / DAY_MS);
    const date = dates(day);
    if (type === 'date') return date;
    const ms = (timeMs - day * DAY_MS) | 0;
    return storedAs === 'sql' ? date + clockOf(ms) : date + clockOf(ms) + ISO_ENDINGS[ms % 1000];
  };
}
