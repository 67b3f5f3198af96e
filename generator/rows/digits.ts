import { streamOf } from '../../values/random.js';
import type { Key, Table } from '../blueprint.js';
import type { Row, Source } from './row.js';

type Part = Key['parts'][number];

const tenantsOf = ({ blueprint }: Source): number => blueprint.tenancy?.tenants ?? 1;

/** A lone link that may be null sets no limit: rows beyond its parents get none. */
function isOpen({ links }: Table, { parts: [part, ...others] }: Key): boolean {
  return others.length === 0 && part !== undefined && 'link' in part && links[part.link]?.nullable === true;
}

/** The most rows that a table's keys allow, to one owner or in all, and the key that says so. */
export function capacityOf(
  source: Source,
  table: Table,
  perOwner: boolean,
): (owner: number, user?: number) => { rows: number; key?: string } {
  const keys = table.keys
    .filter((key) => key.perOwner === perOwner && !isOpen(table, key))
    .map(({ name, parts, perTenant }) => ({
      name,
      counters: perTenant ? tenantsOf(source) : 1,
      radices: parts.map((part) => source.radix(table, part)),
    }));
  return (owner, user) =>
    keys.reduce(
      (least, { name, counters, radices }) => {
        const rows = radices.reduce((product, radix) => product * radix(owner, user), counters);
        return rows < least.rows ? { rows, key: name } : least;
      },
      { rows: Infinity } as { rows: number; key?: string },
    );
}

/**
 * The digit of the key's counter that a column or link holds, if it is in a key; -1 beyond the last. Each digit is
 * shifted by an amount that depends on those before it, which mixes the rows and keeps them distinct.
 */
export function digitOf(
  source: Source,
  table: Table,
  is: (part: Part) => boolean,
): { key: Key; at(row: Row): number } | undefined {
  const key = table.keys.find(({ parts }) => parts.some(is));
  if (!key) return undefined;
  const { perOwner, parts } = key;
  const place = parts.findIndex(is);
  const counters = key.perTenant ? tenantsOf(source) : 1;
  const counter = perOwner ? (row: Row): number => row.ordinal : (row: Row): number => Math.floor(row.index / counters);
  if (parts.length === 1 && parts.every((part) => 'column' in part)) return { key, at: counter };

  const radices = parts.map((part) => source.radix(table, part));
  const shift =
    perOwner || parts.length > 1 ? streamOf(source.blueprint.seed, table.name, JSON.stringify(parts[place])) : () => 0;
  const open = isOpen(table, key);
  return {
    key,
    at(row) {
      const owner = row.owner?.index ?? 0;
      const user = perOwner && table.size.kind === 'perUser' ? row.root : undefined;
      let stride = 1;
      for (let before = 0; before < place; before++) stride *= radices[before]?.(owner, user) ?? 1;
      const radix = radices[place]?.(owner, user) ?? 1;
      if (open && counter(row) >= radix) return -1;
      return (
        (Math.floor(counter(row) / stride) + Math.floor(shift(perOwner ? owner : 0, counter(row) % stride) * radix)) %
        radix
      );
    },
  };
}
