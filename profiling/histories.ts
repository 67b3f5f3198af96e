import { at, sumOf } from '../base/arrays.js';
import { evenQuantilesOf, rounded } from '../base/quantiles.js';
import { DAY_MS } from '../base/quantities.js';
import type { ColumnProfile, TableProfile, TimeProfile } from '../schemas/table-profile.js';
import { type UserBand, userBandsOf } from './bands.js';
import { type History, type ProfiledTable, referencesIn, type UserRows } from './table.js';
import { sharesOf, TimeSample } from './times.js';

// Describes when users are active, how their rows lie in the table, and how often they return to an item.

const VOLUME_PARTS = 200;
const BAND_VOLUME_PARTS = 10;
const QUANTILES = 21;
const STANDARD_ROWS_PER_PAGE = 100;
/** A table is clustered by user if this share of a user's rows directly follow another of that user's rows. */
const CLUSTERED_SHARE = 0.9;

/** Counts the rows of other users that lie between two neighbouring rows of one user. */
class Gaps {
  /** The counts for gaps of 0, 1, 2 to 3, 4 to 7 and so on. */
  readonly counts: number[] = [0];
  pages = 0;
  standardPages = 0;

  constructor(
    private readonly tableRows: number,
    private readonly rowsPerPage: number,
  ) {}

  add(places: number[]): void {
    const sorted = Float64Array.from(places).sort();
    this.pages++;
    this.standardPages++;
    for (let row = 1; row < sorted.length; row++) {
      const gap = Math.min(this.tableRows, Math.max(0, Math.round(at(sorted, row) - at(sorted, row - 1)) - 1));
      const size = 32 - Math.clz32(gap);
      while (this.counts.length <= size) this.counts.push(0);
      this.counts[size] = at(this.counts, size) + 1;
      this.pages += Math.min(1, (gap + 1) / this.rowsPerPage);
      this.standardPages += Math.min(1, (gap + 1) / STANDARD_ROWS_PER_PAGE);
    }
  }
}

/** The totals of the sampled users of one band. */
interface BandSample {
  band: UserBand;
  users: number;
  rows: number;
  /** For each reference column, the sum of each user's number of different values. */
  distinct: number[];
  spans: number[];
  starts: number[];
  volume: number[];
  /** The gaps if the table were in time order, and the gaps as the rows really lie. */
  timeGaps: Gaps;
  storedGaps: Gaps;
}

function sampleOf(
  band: UserBand,
  histories: History[],
  table: ProfiledTable,
  times: TimeSample | undefined,
): BandSample {
  const { rowsPerPage = STANDARD_ROWS_PER_PAGE } = table.users ?? {};
  const sample: BandSample = {
    band,
    users: histories.length,
    rows: sumOf(histories, ({ rows }) => rows),
    distinct: referencesIn(table.columns).map((_, place) => sumOf(histories, ({ keys }) => at(keys, place).size)),
    spans: [],
    starts: [],
    volume: Array<number>(BAND_VOLUME_PARTS).fill(0),
    timeGaps: new Gaps(table.rows, rowsPerPage),
    storedGaps: new Gaps(table.rows, rowsPerPage),
  };
  for (const { timesMs, places } of histories) {
    const known = timesMs.filter(Number.isFinite).sort((a, b) => a - b);
    if (!times || known.length === 0) continue;
    const positions = known.map((timeMs) => times.positionOf(timeMs));
    const span = at(positions, positions.length - 1) - at(positions, 0);
    if (known.length > 1) sample.spans.push(span);
    sample.starts.push(Math.min(1, at(positions, 0) / (1 - span || 1)));
    times.count(known, sample.volume);
    const placesByTime = positions.map((position) => position * table.rows);
    sample.timeGaps.add(placesByTime);
    sample.storedGaps.add(places.length > 0 ? places : placesByTime);
  }
  return sample;
}

/** The mean of a figure over all the rows of some bands. `total` gives its sum for a band's sample. */
function perRow(samples: BandSample[], total: (sample: BandSample) => number): number {
  const sum = sumOf(samples, (sample) => (sample.band.rows * total(sample)) / Math.max(1, sample.rows));
  return rounded(sum / sumOf(samples, ({ band }) => band.rows));
}

/** Long bursts also put a user's rows together, but then the time order would do so too. */
function orderOf(samples: BandSample[]): TimeProfile['order'] {
  const adjacent = perRow(samples, ({ storedGaps }) => at(storedGaps.counts, 0));
  const isTogether =
    adjacent >= CLUSTERED_SHARE * perRow(samples, ({ storedGaps }) => sumOf(storedGaps.counts, Number));
  const breaksIn = (gaps: (sample: BandSample) => Gaps): number =>
    perRow(samples, (one) => gaps(one).pages - one.users);
  return isTogether && breaksIn((one) => one.storedGaps) < 0.7 * breaksIn((one) => one.timeGaps) ? 'user' : 'time';
}

function quantilesOf(values: number[]): number[] {
  const sorted = values.length > 0 ? values.toSorted((a, b) => a - b) : [0];
  return evenQuantilesOf(sorted, QUANTILES).map((value) => Number(value.toFixed(4)));
}

/** The ages are counted from the table's own newest row, until `endingTogether` moves them. */
function timeProfileOf(samples: BandSample[], times: TimeSample): TimeProfile {
  const order = orderOf(samples);
  return {
    fromDays: (times.toMs - times.fromMs) / DAY_MS,
    toDays: 0,
    volume: times.volume(VOLUME_PARTS),
    order,
    bands: samples.map(({ band, spans, starts, volume, timeGaps, storedGaps }) => ({
      minRows: band.minRows,
      spans: quantilesOf(spans),
      starts: quantilesOf(starts),
      gaps: sharesOf((order === 'user' ? timeGaps : storedGaps).counts),
      volume: sharesOf(volume),
    })),
  };
}

export interface HistoryProfile extends Pick<TableProfile, 'time' | 'heavy'> {
  /** By column. */
  repeats: Map<string, ColumnProfile['repeats']>;
  /** The time just after the newest row. */
  endMs?: number;
}

/** With `heavyOnly`, only the result's `heavy` describes the whole table. */
export async function describeHistories(
  table: ProfiledTable,
  users: UserRows,
  heavyOnly = false,
): Promise<HistoryProfile> {
  const bands = userBandsOf(users.counts).filter(({ isHeavy }) => isHeavy || !heavyOnly);
  if (bands.length === 0) return { repeats: new Map() };
  const times = TimeSample.of(await users.sampleTimes());
  const references = referencesIn(table.columns);
  const samples: BandSample[] = [];
  for await (const histories of users.histories(bands.map(({ sampledIds }) => sampledIds)))
    samples.push(sampleOf(at(bands, samples.length), histories, table, times));
  if (samples.some(({ rows }) => rows === 0) || samples.length === 0) return { repeats: new Map() };

  const heavy = samples.filter(({ band }) => band.isHeavy);
  const repeatsIn = (place: number): ColumnProfile['repeats'] =>
    samples.map(({ band, rows, users: sampled, distinct }) => ({
      minRows: band.minRows,
      share: rounded(Math.min(1, (rows - at(distinct, place)) / Math.max(1, rows - sampled))),
    }));
  return {
    time: times && timeProfileOf(samples, times),
    endMs: times?.toMs,
    repeats: new Map(references.map((name, place) => [name, repeatsIn(place)])),
    heavy: {
      pagesPerRow: times && users.rowsPerPage ? perRow(heavy, ({ storedGaps }) => storedGaps.pages) : undefined,
      scatter: times && perRow(heavy, ({ storedGaps }) => storedGaps.standardPages),
      recentShare:
        times &&
        Math.min(
          1,
          perRow(heavy, ({ volume }) => at(volume, BAND_VOLUME_PARTS - 1)),
        ),
      distinctShares: Object.fromEntries(
        references.map((name, place) => [name, perRow(heavy, ({ distinct }) => at(distinct, place))]),
      ),
    },
  };
}
