import type { CatalogColumn } from '../../schemas/catalog.js';
import { describeDecimal } from '../decimal.js';

type TypeDescription = Omit<CatalogColumn, 'name' | 'declared' | 'nullable'>;

const integerUpTo = (max: number): TypeDescription => ({ type: 'integer', min: -max, max });
const textLike = (pattern: string): TypeDescription => ({ type: 'text', pattern });

const ADDRESS = textLike('1[3-6]\\d\\.1\\d\\d\\.1\\d\\d\\.1\\d\\d');
const NUMBERS = '\\[1\\d{3},2\\d{3}\\)';
const TIMES = '\\[202[0-4]-0[1-9]-1\\d,2025-0[1-9]-1\\d\\)';

/** Each range type, and the matching multirange type. A generated multirange holds one range. */
const RANGES = Object.entries({
  int4: NUMBERS,
  int8: NUMBERS,
  num: NUMBERS,
  date: TIMES,
  ts: TIMES,
  tstz: TIMES,
}).flatMap(([prefix, range]): [string, TypeDescription][] => [
  [`${prefix}range`, textLike(range)],
  [`${prefix}multirange`, textLike(`\\{${range}\\}`)],
]);

const POINT = 'POINT\\([1-7]\\d\\.\\d{4} [1-7]\\d\\.\\d{4}\\)';
const RING = '\\(10 10,[2-5]\\d 10,[2-5]\\d [2-5]\\d,10 10\\)';
/** Patterns in the WKT format for any shape, a point, a line and a polygon, indexed by PostGIS's shape numbers. */
const SHAPES = [POINT, POINT, `LINESTRING${RING}`, `POLYGON\\(${RING}\\)`];

const TYPES: Record<string, TypeDescription> = {
  bool: { type: 'boolean' },
  int2: integerUpTo(2 ** 15 - 1),
  int4: integerUpTo(2 ** 31 - 1),
  int8: integerUpTo(Number.MAX_SAFE_INTEGER),
  // Postgres reads a plain number as an interval in seconds.
  interval: integerUpTo(2 ** 31 - 1),
  float4: { type: 'real', min: -1e6, max: 1e6 },
  float8: { type: 'real' },
  money: describeDecimal(15, 2),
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
  macaddr: textLike('02(:[0-9a-f]{2}){5}'),
  macaddr8: textLike('02(:[0-9a-f]{2}){7}'),
  point: textLike('\\([1-7]\\d\\.\\d{4},[1-7]\\d\\.\\d{4}\\)'),
  tsvector: textLike('[a-z]{4} [a-z]{5} [a-z]{6}'),
  ltree: textLike('[a-z]{3}\\.[a-z]{5}'),
  hstore: textLike('[a-z]{4}=>[a-z]{6}'),
  xml: textLike('<note>[a-z]{12}</note>'),
  ...Object.fromEntries(RANGES),
};

/** Unpacks a numeric's modifier. The scale is an 11-bit signed number, and may be larger than the precision. */
export function numericDigits(modifier: number): [precision: number, scale: number] {
  return [(modifier - 4) >> 16, (((modifier - 4) & 0x7ff) ^ 1024) - 1024];
}

/**
 * Describes the values that a Postgres type can hold. `modifier` is the number in the type's brackets, packed as in
 * pg_attribute.atttypmod, or -1 if there is none.
 */
export function describeType(name: string, modifier: number): TypeDescription {
  const given = modifier >= 0;
  switch (name) {
    case 'varchar':
    case 'bpchar':
      return { type: 'text', length: given ? modifier - 4 : undefined };
    case 'numeric':
      return given ? describeDecimal(...numericDigits(modifier)) : { type: 'real' };
    case 'timestamp':
    case 'timestamptz':
      return { type: 'timestamp', step: given && modifier < 3 ? 10 ** (3 - modifier) : 1 };
    case 'bit':
    case 'varbit':
      return textLike(`[01]{${given ? modifier : 8}}`);
    case 'geometry':
    case 'geography': {
      // PostGIS stores the shape number in bits 2 to 7. Bits 0 and 1 mark a third or fourth dimension.
      const shape = given ? (modifier & 3) === 0 && SHAPES[(modifier & 0xfc) >> 2] : SHAPES[0];
      if (shape) return textLike(shape);
      break;
    }
    case 'vector':
    case 'halfvec':
      return { type: 'json', vector: true, length: given ? modifier : undefined };
  }
  return Object.hasOwn(TYPES, name) ? (TYPES[name] as TypeDescription) : { type: 'text', unknown: true };
}
