/** `input`: the caller asked for something wrong (exit 2). `unavailable`: the run could not take place (exit 4). */
export type ErrorKind = 'input' | 'unavailable';

/** A failure that the user can act on: `message` names the cause and `hint` the cure. Neither holds a secret. */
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

export interface Problem {
  /** The path of keys at which it is. */
  keys: PropertyKey[];
  text: string;
}

/** Mistakes in a config that show only once it is used, as against the database. Whoever read the file can add their lines. */
export class ConfigError extends CliffgateError {
  constructor(
    readonly problems: Problem[],
    hint: string,
  ) {
    super('input', listing(problems.map(({ text }) => `${text}.`)), hint);
  }
}

const MAX_LISTED = 20;

/** One to a line, and no more than fit a screen. */
export function listing(sentences: string[]): string {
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

/** The `code` of a Node, driver or SQL error, or the empty string. */
export function codeOf(error: unknown): string {
  return error instanceof Object && 'code' in error && typeof error.code === 'string' ? error.code : '';
}

export function messageOf(error: unknown): string {
  // A connection refused on both IPv4 and IPv6 is an AggregateError with an empty message.
  return error instanceof Error ? error.message || codeOf(error) : String(error);
}

/** Refuses a stored file or manifest that a later cliffgate wrote. */
export function refuseNewerFormat(what: string, stored: unknown, supported: number): void {
  const format = stored instanceof Object && 'format' in stored ? stored.format : undefined;
  if (typeof format === 'number' && format > supported) {
    throw badInput(`${what} has format ${format}, and this cliffgate reads format ${supported}.`, 'Upgrade cliffgate.');
  }
}
