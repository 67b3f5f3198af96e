import { streamOf } from '../../values/random.js';
import type { KeyPart, KeyPlan, TablePlan } from '../blueprint.js';
import type { Row, RowLookup } from './row.js';

// A unique key is generated as a mixed-radix counter. Each column or link of the key holds one digit of that counter.

/** The most rows that unique keys allow, and the key that sets that limit. */
export interface KeyCapacity {
  rows: number;
  key?: KeyPlan;
}

const tenantsOf = ({ blueprint }: RowLookup): number => blueprint.tenancy?.tenants ?? 1;

/**
 * Whether a key is a single nullable link. Such a key does not limit the rows: when the parents run out, the remaining
 * rows get null.
 */
function isSingleNullableLink({ links }: TablePlan, { parts: [part, ...others] }: KeyPlan): boolean {
  return others.length === 0 && part !== undefined && 'link' in part && links[part.link]?.nullable === true;
}

/**
 * Computes how many rows a table's unique keys allow, for one owner if `perOwner` is set, or else for the whole table.
 */
export function capacityOf(
  source: RowLookup,
  table: TablePlan,
  perOwner: boolean,
): (owner: number, user?: number) => KeyCapacity {
  const keys = table.keys
    .filter((key) => key.perOwner === perOwner && !isSingleNullableLink(table, key))
    .map((key) => ({
      key,
      counters: key.perTenant ? tenantsOf(source) : 1,
      radices: key.parts.map((part) => source.radix(table, part)),
    }));
  return (owner, user) =>
    keys.reduce<KeyCapacity>(
      (least, { key, counters, radices }) => {
        const rows = radices.reduce((product, radix) => product * radix(owner, user), counters);
        return rows < least.rows ? { rows, key } : least;
      },
      { rows: Infinity },
    );
}

/**
 * Finds the unique key that contains a column or link, and returns the digit which that part holds in each row. Returns
 * undefined if the part is in no key. The digit is -1 when a single nullable link has run out of parents. Each digit is
 * shifted by an amount that depends on the earlier digits, which shuffles the rows and keeps them distinct.
 */
export function digitOf(
  source: RowLookup,
  table: TablePlan,
  matches: (part: KeyPart) => boolean,
): { key: KeyPlan; at(row: Row): number } | undefined {
  const key = table.keys.find(({ parts }) => parts.some(matches));
  if (!key) return undefined;
  const { perOwner, parts } = key;
  const place = parts.findIndex(matches);
  const counters = key.perTenant ? tenantsOf(source) : 1;
  const counter = perOwner ? (row: Row): number => row.ordinal : (row: Row): number => Math.floor(row.index / counters);
  if (parts.length === 1 && parts.every((part) => 'column' in part)) return { key, at: counter };

  const radices = parts.map((part) => source.radix(table, part));
  const shift =
    perOwner || parts.length > 1 ? streamOf(source.blueprint.seed, table.name, JSON.stringify(parts[place])) : () => 0;
  const mayRunOut = isSingleNullableLink(table, key);
  return {
    key,
    at(row) {
      const owner = row.owner?.index ?? 0;
      const user = perOwner && table.size.kind === 'perUser' ? row.root : undefined;
      let stride = 1;
      for (let before = 0; before < place; before++) stride *= radices[before]?.(owner, user) ?? 1;
      const radix = radices[place]?.(owner, user) ?? 1;
      if (mayRunOut && counter(row) >= radix) return -1;
      return (
        (Math.floor(counter(row) / stride) + Math.floor(shift(perOwner ? owner : 0, counter(row) % stride) * radix)) %
        radix
      );
    },
  };
}
