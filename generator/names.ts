import { entryOf } from '../base/arrays.js';
import type { CatalogColumn, CatalogTable } from '../schemas/catalog.js';

// Guesses what tables and columns hold from their names, in any naming convention.

/** Caches a conversion, because a large schema converts the same names many thousands of times. */
function memoized(convert: (name: string) => string): (name: string) => string {
  const known = new Map<string, string>();
  return (name) => entryOf(known, name, () => convert(name));
}

/** Converts a name to snake case: `displayName`, `Display Name` and `display_name` all become `display_name`. */
export const snakeCase = memoized((name) =>
  name
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replace(/[^\p{L}\d]+/gu, '_')
    .toLowerCase(),
);

/** A table's name without its schema, in snake case and the singular. */
export const nounOf = memoized((table) =>
  snakeCase(table.slice(table.indexOf('.') + 1))
    .replace(/people$/, 'person')
    .replace(/ies$/, 'y')
    .replace(/(ss|us|x|ch|sh)es$/, '$1')
    .replace(/(?<![su])s$/, ''),
);

/** Matches names for a point in time, such as `start_time`. It does not match durations, such as `response_time`. */
const MOMENT_NAME =
  /(^|_)((start|end|begin|finish|stop|creat|updat|modif|delet|insert|expir|event|action|sign_?up|log_?in|publish|occur|receiv|sent|record|arriv|depart|pickup|dropoff|order|visit|join|clos|unix|epoch)[a-z]*_?time|last_(seen|active|login)(_time)?)(_ms|_millis)?$/;
const TIME_NAME =
  /(_at|_ts|_on|_dt|date|datetime|timestamp|_epoch|_utc)(_ms|_millis)?$|^(ts|created|updated|modified|dob|birthday)$|^date_/;
const TIME_DEFAULT = /current_(timestamp|date)|strftime|unixepoch|datetime\s*\(|epoch/i;
const ISO_LENGTH = 24;

/**
 * If a text or integer column seems to hold times, returns it as a time column with the matching `storedAs`. Any other
 * column is returned unchanged. `known` means that the config says that the column holds times.
 */
export function withGuessedTimeType(column: CatalogColumn, known = false): CatalogColumn {
  const { type, default: fallback = '', length = Infinity } = column;
  const name = snakeCase(column.name);
  const named =
    (TIME_NAME.test(name) || (type === 'integer' && MOMENT_NAME.test(name))) &&
    !/(^|_)(is|has|candi|up|vali|man)_?date$|^(is|has)_|(add|opt|turned|based|depends)_on$/.test(name);
  if (
    !(known || named || TIME_DEFAULT.test(fallback)) ||
    column.array ||
    column.values ||
    column.pattern ||
    column.autoIncrement
  )
    return column;
  if (type === 'integer' || (type === 'real' && known)) {
    const millis = /_(ms|millis)$/.test(name) || /\b1000\b/.test(fallback);
    const max = (column.max ?? Infinity) * (millis ? 1 : 1000);
    return max < 2e12
      ? column
      : { ...column, type: 'timestamp', storedAs: millis ? 'millis' : 'seconds', min: 0, max, step: 1 };
  }
  if (type !== 'text' || length < 10) return column;
  if (/date$|^date_|dob|birthday|_on$/.test(name) || length < 19) return { ...column, type: 'date', length: undefined };
  const sql = length < ISO_LENGTH || /current_timestamp|datetime\s*\(/i.test(fallback);
  return { ...column, type: 'timestamp', storedAs: sql ? 'sql' : 'iso', length: undefined };
}

/**
 * Whether a table belongs to cliffgate or to a migration tool. Such tables are never filled, even if they are empty.
 */
export function isBookkeeping(table: string): boolean {
  return /^_cliffgate|migration|^(alembic|goose_db|schema)_version$|^flyway_|^databasechangelog|^ar_internal_metadata|^sequelize_meta$/.test(
    nounOf(table),
  );
}

/** Whether a table holds things that one user creates and other users react to or join. */
export function isShared(table: string): boolean {
  return /(^|_)(post|comment|thread|topic|article|story|tweet|video|photo|question|answer|review|listing|product|item|group|team|org|organization|workspace|project|room|channel|course|poll)$/.test(
    nounOf(table),
  );
}

/** Returns a test of whether a table's name ends in one of the nouns. Each argument lists nouns separated by spaces. */
function endsIn(...nouns: string[]): (table: string) => boolean {
  // Django joins the words of a model's name, as in `emailaddress`, so a long noun matches without an underscore before
  // it. A short noun needs the underscore, because too many other words end with the same letters.
  const words = nouns
    .flatMap((line) => line.split(' '))
    .map((noun) => (noun.length > 6 || noun === 'token' ? noun : `(^|_)${noun}`));
  const pattern = new RegExp(`(${words.join('|')})$`);
  return (table) => pattern.test(nounOf(table));
}

/** Whether a table holds things of which each user has only a few, such as addresses. */
export const isFewPerUser = endsIn(
  'address account card wallet device payment_method subscription setting preference profile credential identity',
  'token api_key key role permission phone email consent cart avatar ban invite invitation export import backup',
  'flag link draft agreement webhook factor warning block mute filter verification confirmation reset code secret',
  'application grant challenge registration option config configuration field stat info',
);

/** Whether a table holds things that have their own history, and of which each user has a few, such as projects. */
export const isContainer = endsIn(
  'project workspace team group org organi[sz]ation tenant company channel room folder board list playlist collection',
  'album repo repository app site store shop household contract portfolio namespace space experiment persona',
);

/** Whether a table holds rows that accumulate for as long as a user is active, such as orders. */
export const isHistory = endsIn(
  'event log activity order purchase transaction payment transfer message post comment status tweet toot view click',
  'impression visit interaction rating review play listen watch reading measurement metric sample history action',
  'trip ride booking notification changeset note like vote rental invoice entry charge edit search usage pageview',
);

/** Whether a table holds sessions or logins. They accumulate too, but features rarely read them. */
export const isSession = endsIn('session login sign_?in');

/** Whether a table joins users to groups, or to each other. */
export const isMembership = endsIn(
  'member membership seat participant collaborator assignment affiliation user follow friend friendship',
);

/** Whether a table holds the identity behind a login, such as an account. The history then belongs to that identity. */
export const isPersona = endsIn('account persona profile person actor identity author member customer character');

/** Whether the name of a table, or of a column that refers to one, suggests the tenants of a multi-tenant product. */
export function isTenantName(name: string): boolean {
  return /(^|_)(tenant|org|organi[sz]ation|workspace|company|account|team|store|shop|site|merchant|school)(_?id)?$/.test(
    nounOf(name),
  );
}

/** The default number of rows of a table that belongs to no user. `links` is its number of foreign keys. */
export function defaultRowCount({ name, primaryKey, columns }: CatalogTable, links: number): number {
  const noun = nounOf(name);
  const joinsTwo = links > 1 && primaryKey.length !== 1;
  if (joinsTwo || /(^|_)(product|item|film|movie|track|song|book|article|video|listing|sku|address)$/.test(noun))
    return 10_000;
  // A `status` table with a foreign key and several columns holds posts. It is not a short lookup list of statuses.
  if (links > 0 && noun.endsWith('status') && columns.length > 3) return 1000;
  return /(^|_)(category|type|status|kind|role|plan|tier|genre|language|currency|country|region|department|store|tenant|org|organization)$/.test(
    noun,
  )
    ? 25
    : 1000;
}
