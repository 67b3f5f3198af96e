import { at, countUpTo, firstIndex, floatAt, sumOf, uint32At } from '../../base/arrays.js';
import { valueAtQuantile } from '../../base/quantiles.js';
import { randomOf, type Stream, streamOf } from '../../values/random.js';
import type { Rhythm } from '../blueprint.js';
import { GapTable, TABLE_GAPS, TICKS_PER_UNIT } from './gap-table.js';

/** In a band with at most this many users, each user matters, so more places are tried and each is counted exactly. */
const SMALL_BAND = 2000;
const TRIES = { small: 24, large: 4 };
const SAMPLED_EVENTS = 8;
/** Keeps a part of the span without rows from dividing by zero. */
const MIN_PART_SHARE = 0.002;

/**
 * Gives each user's events a position from 0 to 1, in which all the table's rows are about evenly spread. It keeps a few
 * numbers for each user, and nothing for an event.
 */
export class Placements {
  private readonly tables: GapTable[];
  private readonly bands: Uint8Array;
  private readonly offsets: Uint16Array;
  private readonly starts: Float64Array;
  private readonly shortScales: Float64Array;
  private readonly longScales: Float64Array;
  private readonly stream: Stream;

  /** No event of a user is before that user's `floor`. `shareAfter` turns a share of the period into a position. */
  constructor(
    private readonly counts: Uint32Array,
    private readonly rhythm: Rhythm,
    private readonly floors: Float64Array | undefined,
    shareAfter: (elapsed: number) => number,
    seed: number,
    table: string,
  ) {
    const users = counts.length;
    this.tables = rhythm.bands.map(({ gaps }, band) => new GapTable(gaps, randomOf(seed, table, 'gaps', `${band}`)));
    this.stream = streamOf(seed, table, 'places');
    this.offsets = new Uint16Array(users);
    this.starts = new Float64Array(users);
    this.shortScales = new Float64Array(users);
    this.longScales = new Float64Array(users);
    this.bands = Uint8Array.from(counts, (count) =>
      firstIndex(0, rhythm.bands.length - 1, (band) => count >= at(rhythm.bands, band).minRows),
    );
    for (const [band, { volume }] of rhythm.bands.entries()) {
      const members = [...counts.keys()].filter((user) => this.bands[user] === band && uint32At(counts, user) > 0);
      const edges = Float64Array.from(volume?.slice(1) ?? [], (_, part) =>
        shareAfter((part + 1) / (volume?.length ?? 1)),
      );
      if (volume) this.placeByVolume(members, volume, edges);
      else for (const user of members) this.place(user, 0);
    }
  }

  /** A later event of a user never has a lower position. */
  position(user: number, event: number): number {
    const table = this.tables[this.bands[user] as number] as GapTable;
    const offset = this.offsets[user] as number;
    return (
      floatAt(this.starts, user) +
      (floatAt(this.shortScales, user) * table.shortTicks(offset, event) +
        floatAt(this.longScales, user) * table.longTicks(offset, event))
    );
  }

  /** Each attempt gives the user the same span, in another place and with other gaps. */
  private place(user: number, attempt: number): void {
    const band = this.bands[user] as number;
    const table = at(this.tables, band);
    const { spans, starts } = at(this.rhythm.bands, band);
    const uniform = (draw: number): number => this.stream(user, 1 + 3 * attempt + draw);
    const gaps = uint32At(this.counts, user) - 1;
    const offset = Math.floor(uniform(0) * TABLE_GAPS);
    const floor = this.floors?.[user] ?? 0;
    const room = 1 - floor;

    const lifetime = room * valueAtQuantile(spans, this.stream(user));
    // Without a distribution of starts, a user waits for the first session, and after the last, as between two others.
    const sessions = 1 + gaps * table.longShare;
    const wait = starts ? 0 : (lifetime * uniform(1)) / sessions;
    const wanted = starts ? lifetime : (lifetime - wait) * (1 - uniform(2) / sessions);
    const shortTicks = table.shortTicks(offset, gaps);
    const longTicks = table.longTicks(offset, gaps);
    const shortScale = Math.min(this.rhythm.unit / TICKS_PER_UNIT, (room - wait) / Math.max(1, shortTicks));
    const longScale = longTicks > 0 ? Math.max(0, wanted - shortScale * shortTicks) / longTicks : 0;
    const slack = Math.max(0, room - shortScale * shortTicks - longScale * longTicks);

    this.offsets[user] = offset;
    this.shortScales[user] = shortScale;
    this.longScales[user] = longScale;
    this.starts[user] = floor + (starts ? slack * valueAtQuantile(starts, uniform(1)) : wait);
  }

  /** Fills `parts` with the user's number of events in each part of the span. */
  private countByPart(user: number, edges: Float64Array, isExact: boolean, parts: Float64Array): void {
    const count = uint32At(this.counts, user);
    parts.fill(0);
    if (isExact && count > SAMPLED_EVENTS) {
      let before = 0;
      for (let part = 0; part < parts.length; part++) {
        const edge = edges[part] ?? Number.POSITIVE_INFINITY;
        const upTo = firstIndex(before, count, (event) => this.position(user, event) >= edge);
        parts[part] = upTo - before;
        before = upTo;
      }
      return;
    }
    const samples = Math.min(count, SAMPLED_EVENTS);
    for (let sample = 0; sample < samples; sample++) {
      const event = Math.floor(((sample + this.stream(user, -1 - sample)) * count) / samples);
      const part = countUpTo(edges, this.position(user, event));
      parts[part] = floatAt(parts, part) + count / samples;
    }
  }

  /**
   * A few heavy users who come in bursts would match their band's volume only by luck. So each user, from the heaviest,
   * takes the one of several places that keeps the band closest to that volume.
   */
  private placeByVolume(members: number[], volume: number[], edges: Float64Array): void {
    const isSmall = members.length <= SMALL_BAND;
    const tries = isSmall ? TRIES.small : TRIES.large;
    const total = sumOf(volume, Number);
    const sums = new Float64Array(volume.length);
    const own = new Float64Array(volume.length);
    let placed = 0;
    if (isSmall) members.sort((a, b) => uint32At(this.counts, b) - uint32At(this.counts, a));
    for (const user of members) {
      placed += uint32At(this.counts, user);
      let best = 0;
      let leastError = Number.POSITIVE_INFINITY;
      for (let attempt = 0; attempt < tries; attempt++) {
        this.place(user, attempt);
        this.countByPart(user, edges, isSmall, own);
        let error = 0;
        for (let part = 0; part < sums.length; part++) {
          const share = at(volume, part) / total;
          error += (floatAt(sums, part) + floatAt(own, part) - share * placed) ** 2 / (share + MIN_PART_SHARE);
        }
        if (error < leastError) best = attempt;
        leastError = Math.min(leastError, error);
      }
      this.place(user, best);
      this.countByPart(user, edges, isSmall, own);
      for (let part = 0; part < sums.length; part++) sums[part] = floatAt(sums, part) + floatAt(own, part);
    }
  }
}
