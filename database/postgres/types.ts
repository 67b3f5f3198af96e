import type { CatalogColumn } from '../../schemas/catalog.js';
import { decimalKind } from '../decimal.js';

type Kind = Omit<CatalogColumn, 'name' | 'declared' | 'nullable'>;

const whole = (max: number): Kind => ({ type: 'integer', min: -max, max });
const like = (pattern: string): Kind => ({ type: 'text', pattern });

const ADDRESS = like('1[3-6]\\d\\.1\\d\\d\\.1\\d\\d\\.1\\d\\d');
const NUMBERS = '\\[1\\d{3},2\\d{3}\\)';
const TIMES = '\\[202[0-4]-0[1-9]-1\\d,2025-0[1-9]-1\\d\\)';

/** Each kind of range, and the multirange that holds one such range. */
const RANGES = Object.entries({
  int4: NUMBERS,
  int8: NUMBERS,
  num: NUMBERS,
  date: TIMES,
  ts: TIMES,
  tstz: TIMES,
}).flatMap(([prefix, range]): [string, Kind][] => [
  [`${prefix}range`, like(range)],
  [`${prefix}multirange`, like(`\\{${range}\\}`)],
]);

const POINT = 'POINT\\([1-7]\\d\\.\\d{4} [1-7]\\d\\.\\d{4}\\)';
const RING = '\\(10 10,[2-5]\\d 10,[2-5]\\d [2-5]\\d,10 10\\)';
/** Well-known text for any shape, a point, a line and a polygon, by PostGIS's numbers for them. */
const SHAPES = [POINT, POINT, `LINESTRING${RING}`, `POLYGON\\(${RING}\\)`];

const KINDS: Record<string, Kind> = {
  bool: { type: 'boolean' },
  int2: whole(2 ** 15 - 1),
  int4: whole(2 ** 31 - 1),
  int8: whole(Number.MAX_SAFE_INTEGER),
  // A bare number is read as seconds.
  interval: whole(2 ** 31 - 1),
  float4: { type: 'real', min: -1e6, max: 1e6 },
  float8: { type: 'real' },
  money: decimalKind(15, 2),
  text: { type: 'text' },
  citext: { type: 'text' },
  name: { type: 'text', length: 63 },
  char: { type: 'text', length: 1 },
  date: { type: 'date' },
  time: { type: 'time' },
  timetz: { type: 'time' },
  uuid: { type: 'uuid' },
  json: { type: 'json' },
  jsonb: { type: 'json' },
  bytea: { type: 'bytes' },
  inet: ADDRESS,
  cidr: ADDRESS,
  macaddr: like('02(:[0-9a-f]{2}){5}'),
  macaddr8: like('02(:[0-9a-f]{2}){7}'),
  point: like('\\([1-7]\\d\\.\\d{4},[1-7]\\d\\.\\d{4}\\)'),
  tsvector: like('[a-z]{4} [a-z]{5} [a-z]{6}'),
  ltree: like('[a-z]{3}\\.[a-z]{5}'),
  hstore: like('[a-z]{4}=>[a-z]{6}'),
  xml: like('<note>[a-z]{12}</note>'),
  ...Object.fromEntries(RANGES),
};

/** `modifier` is what stood in the type's brackets, as pg_attribute.atttypmod packs it; -1 for none. */
export function kindOf(name: string, modifier: number): Kind {
  const given = modifier >= 0;
  switch (name) {
    case 'varchar':
    case 'bpchar':
      return { type: 'text', length: given ? modifier - 4 : undefined };
    case 'numeric':
      // The scale is an 11-bit signed number.
      return given ? decimalKind((modifier - 4) >> 16, (((modifier - 4) & 0x7ff) ^ 1024) - 1024) : { type: 'real' };
    case 'timestamp':
    case 'timestamptz':
      return { type: 'timestamp', step: given && modifier < 3 ? 10 ** (3 - modifier) : 1 };
    case 'bit':
    case 'varbit':
      return like(`[01]{${given ? modifier : 8}}`);
    case 'geometry':
    case 'geography': {
      // PostGIS packs the kind of shape into bits 2 to 7, and a third or fourth dimension into the two below.
      const shape = given ? (modifier & 3) === 0 && SHAPES[(modifier & 0xfc) >> 2] : SHAPES[0];
      if (shape) return like(shape);
      break;
    }
    case 'vector':
    case 'halfvec':
      return { type: 'json', vector: true, length: given ? modifier : undefined };
  }
  return Object.hasOwn(KINDS, name) ? (KINDS[name] as Kind) : { type: 'text', unknown: true };
}
