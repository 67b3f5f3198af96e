/**
 * Says when each user's events happen. A position orders the events of all users. Every answer depends only on the
 * arguments, so any slice of a table can be made without making the others.
 */
export interface Schedule {
  /** A later event of a user never has a lower position. No position is negative. */
  position(user: number, event: number): number;
  /** The number of the user's first `count` events whose position is below `boundary`. */
  eventsBefore(user: number, count: number, boundary: number): number;
  timeAt(position: number, user: number, event: number): number;
  /** The time of the user's first event. It is Infinity if the user has none. */
  firstTimeOf?(user: number): number;
  /** The positions between `sliceCount` slices that each have about the same number of rows. */
  boundaries(sliceCount: number): number[];
}

/** The number of steps used to balance the slices. */
export const GRID_CELLS = 65_536;
