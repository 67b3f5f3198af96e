/**
 * `input` means that the caller asked for something wrong (exit code 2). `unavailable` means that the run could not
 * take place (exit code 4).
 */
export type ErrorKind = 'input' | 'unavailable';

/**
 * An error that the user can act on. `message` names the cause and `hint` names the cure. Neither contains a secret.
 */
export class CliffgateError extends Error {
  override readonly name = 'CliffgateError';

  constructor(
    readonly kind: ErrorKind,
    message: string,
    readonly hint: string,
  ) {
    super(message);
  }
}

/** One mistake in a config or in an object of options. */
export interface Problem {
  /** The path of keys that leads to the mistake. */
  keys: PropertyKey[];
  text: string;
  /** True if the mistake is the last key itself, and not its value. */
  isUnknownKey?: boolean;
}

/**
 * Mistakes in a config that are found only when the config is used, such as a table that the database does not have.
 * The code that read the file can add a line number to each problem.
 */
export class ConfigError extends CliffgateError {
  constructor(
    readonly problems: Problem[],
    hint: string,
  ) {
    super('input', joinProblems(problems.map(({ text }) => `${text}.`)), hint);
  }
}

const MAX_LISTED = 20;

/** Joins sentences with one on each line. It drops duplicates, and lists no more than fit on a screen. */
export function joinProblems(sentences: string[]): string {
  const listed = [...new Set(sentences)];
  const more = listed.length > MAX_LISTED ? [`And ${listed.length - MAX_LISTED} more.`] : [];
  return [...listed.slice(0, MAX_LISTED), ...more].join('\n');
}

export function badInput(message: string, hint: string): CliffgateError {
  return new CliffgateError('input', message, hint);
}

export function unavailable(message: string, hint: string): CliffgateError {
  return new CliffgateError('unavailable', message, hint);
}

/** Returns the `code` of a Node, driver or SQL error, or the empty string if the error has none. */
export function codeOf(error: unknown): string {
  return error instanceof Object && 'code' in error && typeof error.code === 'string' ? error.code : '';
}

export function messageOf(error: unknown): string {
  // A connection refused on both IPv4 and IPv6 is an AggregateError with an empty message.
  return error instanceof Error ? error.message || codeOf(error) : String(error);
}

/** Throws if a stored file or manifest has a newer format than this version of cliffgate can read. */
export function refuseNewerFormat(what: string, stored: unknown, supported: number): void {
  const format = stored instanceof Object && 'format' in stored ? stored.format : undefined;
  if (typeof format === 'number' && format > supported) {
    throw badInput(`${what} has format ${format}, and this cliffgate reads format ${supported}.`, 'Upgrade cliffgate.');
  }
}
