export interface User {
  id: string;
  events: number;
  /** True if the database is known to store the id as text, even if the id looks like a number. */
  isTextId?: boolean;
  /** The user's other columns, limited to those that the target reads. */
  columns?: Record<string, unknown>;
}

/** Users and their event counts as two parallel lists, in any order. */
export interface UserCounts {
  ids: string[];
  events: number[];
  /** The other columns of each user, by user id. */
  columns?: Map<string, Record<string, unknown>>;
}
