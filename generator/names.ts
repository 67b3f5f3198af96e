import { entryOf } from '../base/arrays.js';
import type { CatalogColumn, CatalogTable } from '../schemas/catalog.js';

// What names say about tables and columns, whichever convention they follow.

/** A large schema asks for the same names many thousands of times. */
function remembered(convert: (name: string) => string): (name: string) => string {
  const known = new Map<string, string>();
  return (name) => entryOf(known, name, () => convert(name));
}

/** `displayName`, `Display Name` and `display_name` are all `display_name`. */
export const snake = remembered((name) =>
  name
    .replace(/([a-z\d])([A-Z])/g, '$1_$2')
    .replace(/[^\p{L}\d]+/gu, '_')
    .toLowerCase(),
);

/** A table's name without its schema, in snake case and the singular. */
export const nounOf = remembered((table) =>
  snake(table.slice(table.indexOf('.') + 1))
    .replace(/people$/, 'person')
    .replace(/ies$/, 'y')
    .replace(/(ss|us|x|ch|sh)es$/, '$1')
    .replace(/(?<![su])s$/, ''),
);

/** A moment, unlike `response_time`, which is a duration. */
const MOMENT_NAME =
  /(^|_)((start|end|begin|finish|stop|creat|updat|modif|delet|insert|expir|event|action|sign_?up|log_?in|publish|occur|receiv|sent|record|arriv|depart|pickup|dropoff|order|visit|join|clos|unix|epoch)[a-z]*_?time|last_(seen|active|login)(_time)?)(_ms|_millis)?$/;
const TIME_NAME =
  /(_at|_ts|_on|_dt|date|datetime|timestamp|_epoch|_utc)(_ms|_millis)?$|^(ts|created|updated|modified|dob|birthday)$|^date_/;
const TIME_DEFAULT = /current_(timestamp|date)|strftime|unixepoch|datetime\s*\(|epoch/i;
const ISO_LENGTH = 24;

/** A text or integer column that holds times, as a time column that is stored that way. Any other is returned as it is. */
export function withHiddenTime(column: CatalogColumn, known = false): CatalogColumn {
  const { type, default: fallback = '', length = Infinity } = column;
  const name = snake(column.name);
  const named =
    (TIME_NAME.test(name) || (type === 'integer' && MOMENT_NAME.test(name))) &&
    !/(^|_)(is|has|candi|up|vali|man)_?date$|^(is|has)_|(add|opt|turned|based|depends)_on$/.test(name);
  if (
    !(known || named || TIME_DEFAULT.test(fallback)) ||
    column.array ||
    column.values ||
    column.pattern ||
    column.counted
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

/** Tables of cliffgate and of migration tools, which stay as they are even when empty. */
export function isBookkeeping(table: string): boolean {
  return /^_cliffgate|migration|^(alembic|goose_db|schema)_version$|^flyway_|^databasechangelog|^ar_internal_metadata|^sequelize_meta$/.test(
    nounOf(table),
  );
}

/** Things that one user makes and others react to or join. */
export function isShared(table: string): boolean {
  return /(^|_)(post|comment|thread|topic|article|story|tweet|video|photo|question|answer|review|listing|product|item|group|team|org|organization|workspace|project|room|channel|course|poll)$/.test(
    nounOf(table),
  );
}

/** Whether a table's name ends in one of some nouns. */
function endsIn(...nouns: string[]): (table: string) => boolean {
  // Django joins the words of a model's name, as in `emailaddress`. A short noun would end too many other words.
  const words = nouns
    .flatMap((line) => line.split(' '))
    .map((noun) => (noun.length > 6 || noun === 'token' ? noun : `(^|_)${noun}`));
  const pattern = new RegExp(`(${words.join('|')})$`);
  return (table) => pattern.test(nounOf(table));
}

/** Things of which a user has a few, and no history. */
export const isBelonging = endsIn(
  'address account card wallet device payment_method subscription setting preference profile credential identity',
  'token api_key key role permission phone email consent cart avatar ban invite invitation export import backup',
  'flag link draft agreement webhook factor warning block mute filter verification confirmation reset code secret',
  'application grant challenge registration option config configuration field stat info',
);

/** Things that hold a history, and of which a user has a few. */
export const isContainer = endsIn(
  'project workspace team group org organi[sz]ation tenant company channel room folder board list playlist collection',
  'album repo repository app site store shop household contract portfolio namespace space experiment persona',
);

/** Things that pile up for as long as a user is active. */
export const isHistory = endsIn(
  'event log activity order purchase transaction payment transfer message post comment status tweet toot view click',
  'impression visit interaction rating review play listen watch reading measurement metric sample history action',
  'trip ride booking notification changeset note like vote rental invoice entry charge edit search usage pageview',
);

/** Things that pile up too, though a feature seldom reads them. */
export const isSession = endsIn('session login sign_?in');

/** A table that joins users to groups, or to each other. */
export const isMembership = endsIn(
  'member membership seat participant collaborator assignment affiliation user follow friend friendship',
);

/** What a login stands for, and what the history then belongs to. */
export const isPersona = endsIn('account persona profile person actor identity author member customer character');

/** Whether a table, or a column that refers to one, names the customer of a product that serves many. */
export function isTenantName(name: string): boolean {
  return /(^|_)(tenant|org|organi[sz]ation|workspace|company|account|team|store|shop|site|merchant|school)(_?id)?$/.test(
    nounOf(name),
  );
}

/** How many rows a table that belongs to no user gets, unless the config says. */
export function usualRows({ name, primaryKey, columns }: CatalogTable, links: number): number {
  const noun = nounOf(name);
  const joinsTwo = links > 1 && primaryKey.length !== 1;
  if (joinsTwo || /(^|_)(product|item|film|movie|track|song|book|article|video|listing|sku|address)$/.test(noun))
    return 10_000;
  // A status with an author and a text is a post, and no entry in a list of statuses.
  if (links > 0 && noun.endsWith('status') && columns.length > 3) return 1000;
  return /(^|_)(category|type|status|kind|role|plan|tier|genre|language|currency|country|region|department|store|tenant|org|organization)$/.test(
    noun,
  )
    ? 25
    : 1000;
}
