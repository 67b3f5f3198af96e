import { statSync } from 'node:fs';
import { at } from '../base/arrays.js';
import { badInput } from '../base/errors.js';
import { counted } from '../base/quantities.js';
import { type EventLog, type LogOptions, readEventLog } from '../files/event-log.js';
import type { EventFields } from '../files/log/fields.js';
import { findHeading } from '../files/table/headings.js';
import { LOG_TABLE } from '../schemas/profile.js';
import { streamOf } from '../values/random.js';
import { isIdName, isValueName, MIN_OWNERS } from './privacy.js';
import {
  emptyHistory,
  frequenciesIn,
  type History,
  type ProfiledColumn,
  type ProfiledTable,
  referencesIn,
  SAMPLED_CHARACTERS,
  type SampledRow,
  sampleSizeFor,
} from './table.js';
import { timeReaderFor } from './times.js';

// Reads a log for the profiler, in two passes. The first counts and samples, and the second reads the chosen users.

export interface LogSettings extends LogOptions {
  timeColumn?: string;
  onNote?: (note: string) => void;
  onRows?: (rows: number) => void;
}

const TIME_HEADINGS = [
  /^(event ?)?(time ?stamp|time|ts|date ?time)$/,
  /^(created|occurred|received) ?(at|on|date)?$|^event ?(at|on|date)$/,
  /timestamp|^date$/,
  /(time|date)$/,
  /[a-z]ed ?at$/,
];
const MAX_COLUMNS = 100;
const SAMPLED_TIMES = 1_000_000;
/** The rows of further values of a key column are not counted. */
const MAX_KEY_VALUES = 1_000_000;
/** The times of a log are used only if this share of them can be read. */
const MIN_READABLE_TIMES = 0.9;
/** A column holds numbers if this share of its cells do, so that a few broken cells do not change its kind. */
const MIN_NUMBERS = 0.99;
const NUMBER = /^-?(0|[1-9]\d*)?(\.\d+)?(e[+-]?\d+)?$/i;
const ROWS_PER_REPORT = 50_000;
const MISSING = /^(|null|\\N|NA|N\/A|NaN|None)$/i;

/** Copies a text, because a part of a longer text would keep all of that text in memory. */
const copyOf = (text: string): string => Buffer.from(text).toString();

function timeColumnOf(path: string, names: string[], given: string | undefined): string | undefined {
  if (given === undefined) return names[findHeading(names, TIME_HEADINGS)];
  const found = /^\d+$/.test(given)
    ? names[Number(given) - 1]
    : names.find((name) => name.toLowerCase() === given.toLowerCase());
  if (found !== undefined) return found;
  throw badInput(
    `${path} has no column "${given}".`,
    `Give --time-column with one of ${names.slice(0, 20).join(', ')}.`,
  );
}

/** What the first pass learns. */
class LogScan {
  names: string[] = [];
  areNamesData = false;
  user = '';
  time: string | undefined;
  rows = 0;
  unreadableTimes = 0;
  isInTimeOrder = true;
  readonly sample: SampledRow[] = [];
  readonly timesMs: number[] = [];
  readonly keyCounts = new Map<string, Map<string, number>>();
  private lastMs = Number.NEGATIVE_INFINITY;
  private reader: ((text: string) => number) | undefined;
  private readonly random = streamOf(0, 'log sample');

  constructor(
    private readonly path: string,
    private readonly settings: LogSettings,
  ) {}

  timeOf(fields: EventFields): number {
    const text = this.time === undefined ? '' : fields.get(this.time);
    if (MISSING.test(text)) return Number.NaN;
    // The first time that can be read decides the form of all the others.
    const reader = this.reader ?? timeReaderFor(text);
    const timeMs = reader(text);
    if (!Number.isNaN(timeMs)) this.reader = reader;
    return timeMs;
  }

  add(owner: string, fields: EventFields): void {
    if (this.rows === 0) this.begin(fields);
    // Reservoir sampling: each row so far has the same chance to be in a sample.
    const draw = Math.floor(this.random(this.rows) * (this.rows + 1));
    const placeIn = (size: number): number => (this.rows < size ? this.rows : draw);
    const size = sampleSizeFor(this.names.length);
    if (placeIn(size) < size) this.sample[placeIn(size)] = this.sampledRow(owner, fields);

    const timeMs = this.timeOf(fields);
    if (placeIn(SAMPLED_TIMES) < SAMPLED_TIMES) this.timesMs[placeIn(SAMPLED_TIMES)] = timeMs;
    if (Number.isNaN(timeMs)) this.unreadableTimes++;
    else {
      this.isInTimeOrder &&= timeMs >= this.lastMs;
      this.lastMs = timeMs;
    }
    for (const [name, counts] of this.keyCounts) {
      const text = fields.get(name);
      const before = counts.get(text);
      if (before !== undefined) counts.set(text, before + 1);
      else if (counts.size < MAX_KEY_VALUES && !MISSING.test(text)) counts.set(copyOf(text), 1);
    }
    if (++this.rows % ROWS_PER_REPORT === 0) this.settings.onRows?.(this.rows);
  }

  private begin({ names, user, areNamesData = false }: EventFields): void {
    this.time = timeColumnOf(this.path, names, this.settings.timeColumn);
    this.names = names.slice(0, MAX_COLUMNS);
    this.user = user;
    this.areNamesData = areNamesData;
    for (const name of this.names) if (name !== user && isIdName(name)) this.keyCounts.set(name, new Map());
  }

  private sampledRow(owner: string, fields: EventFields): SampledRow {
    const texts = this.names.map((name) => fields.get(name));
    return {
      owner: copyOf(owner),
      texts: texts.map((text) => (MISSING.test(text) ? null : copyOf(text.slice(0, SAMPLED_CHARACTERS)))),
      bytes: texts.map((text) => Buffer.byteLength(text)),
    };
  }
}

function columnOf(scan: LogScan, name: string, place: number): ProfiledColumn {
  const texts = scan.sample.flatMap((row) => at(row.texts, place) ?? []);
  const areAll = (form: RegExp): boolean => texts.every((text) => form.test(text));
  const isUser = name === scan.user;
  if (name === scan.time || areAll(/^\d{4}-\d\d-\d\d/)) return { name, kind: 'time' };
  if (!isUser && areAll(/^(true|false|t|f)$/i)) return { name, kind: 'boolean' };
  const isNumeric = texts.filter((text) => NUMBER.test(text)).length >= MIN_NUMBERS * texts.length;
  const kind = isNumeric ? 'number' : areAll(/^[[{]/) ? 'opaque' : 'text';
  // Without a heading, nothing says that a column is not personal, so it counts as a key and gives no values.
  if (/^\d+$/.test(name)) return { name, kind, key: 'unique', isUser };
  const isUnique = new Set(texts).size === texts.length;
  return {
    name,
    kind,
    isUser,
    key: isUser ? 'reference' : scan.keyCounts.has(name) ? (isUnique ? 'unique' : 'reference') : undefined,
  };
}

/** The places of the columns whose names may stand in a profile. A field of a record must be used by enough users. */
function namedPlaces({ names, sample, areNamesData }: LogScan): number[] {
  const ownersOf = (rows: SampledRow[]): number => new Set(rows.map(({ owner }) => owner)).size;
  const needed = Math.min(MIN_OWNERS, ownersOf(sample));
  const isShared = (place: number): boolean => ownersOf(sample.filter(({ texts }) => texts[place] !== null)) >= needed;
  return [...names.keys()].filter((place) => !isValueName(at(names, place)) && (!areNamesData || isShared(place)));
}

/** Says what is known about the log's times, and returns whether they can be used. */
function reviewTimes(path: string, scan: LogScan, { timeColumn, onNote }: LogSettings): boolean {
  const forms = 'ISO 8601, 20260301, or seconds or milliseconds since 1970';
  if (scan.time === undefined) {
    onNote?.(
      'Found no time column, so the profile does not say when users are active. If there is one, give --time-column.',
    );
    return false;
  }
  if (scan.unreadableTimes > (1 - MIN_READABLE_TIMES) * scan.rows) {
    const problem = `${counted(scan.unreadableTimes, 'row')} of ${path} have no readable time in the column ${scan.time}.`;
    if (timeColumn !== undefined) throw badInput(problem, `Write the times as ${forms}.`);
    onNote?.(`${problem} So the profile does not say when users are active. Times may be ${forms}.`);
    return false;
  }
  const left = scan.unreadableTimes > 0 ? ` ${counted(scan.unreadableTimes, 'row')} had no readable time.` : '';
  onNote?.(
    `Took the times from the column ${scan.time}, and assumed that production stores the rows in that order.${left}`,
  );
  return true;
}

export async function logTable(path: string, settings: LogSettings): Promise<{ log: EventLog; table: ProfiledTable }> {
  const { onNote } = settings;
  const scan = new LogScan(path, settings);
  const log = await readEventLog(path, settings, (id, fields) => scan.add(id, fields));
  const places = namedPlaces(scan);
  const columns = places.map((place) => columnOf(scan, at(scan.names, place), place));
  const references = referencesIn(columns);
  const hasTimes = scan.rows > 0 && reviewTimes(path, scan, settings);

  async function* histories(groups: string[][]): AsyncIterable<History[]> {
    if (!hasTimes && references.length === 0) return;
    if (!statSync(path).isFile())
      return onNote?.(`${path} can be read only once, so the profile has no sessions or repeats. Save it as a file.`);
    const byUser = new Map(groups.flat().map((id) => [id, emptyHistory(references.length)]));
    let place = 0;
    await readEventLog(path, settings, (id, fields) => {
      if (++place % ROWS_PER_REPORT === 0) settings.onRows?.(scan.rows + place);
      const history = byUser.get(id);
      if (!history) return;
      history.rows++;
      history.timesMs.push(scan.timeOf(fields));
      if (scan.isInTimeOrder) history.places.push(place);
      for (const [index, name] of references.entries())
        if (!MISSING.test(fields.get(name))) history.keys[index]?.add(copyOf(fields.get(name)));
    });
    for (const ids of groups) yield ids.flatMap((id) => byUser.get(id) ?? []);
  }

  const counts = { ids: [...log.counts.keys()], events: [...log.counts.values()] };
  const table: ProfiledTable = {
    name: LOG_TABLE,
    rows: scan.rows,
    columns,
    sampleRows: async () =>
      scan.sample.map(({ owner, texts, bytes }) => ({
        owner,
        texts: places.map((place) => at(texts, place)),
        bytes: places.map((place) => at(bytes, place)),
      })),
    frequenciesOf: async (name) => frequenciesIn(scan.keyCounts.get(name)?.values() ?? []),
    users: { counts, histories, sampleTimes: async () => (hasTimes ? scan.timesMs : []) },
  };
  return { log, table };
}
