import { at, entryOf } from '../../base/arrays.js';
import type { Value } from '../../schemas/dataset.js';
import type { Column, Table } from '../blueprint.js';
import type { Candidates, Cell, Row, Source } from './row.js';

/** Links pick among no more rows of one table than this, which bounds the memory of its groups. */
const MAX_GROUPED = 1_000_000;

const ownerOf = ({ links }: Table): string => links.find(({ pick }) => pick === 'owner')?.parent ?? '';

/** The tenant of each row of a table, as text. */
export function tenantsFor(source: Source, name: string): (row: Row) => string {
  const { tenancy, tables } = source.blueprint;
  const table = tables.find((other) => other.name === name);
  if (table?.tenant?.from === 'owner') {
    const ofOwner = source.tenant(ownerOf(table));
    return (row) => ofOwner(row.owner as Row);
  }
  const key = source.cell(name, tenancy?.columns.get(name) ?? '');
  return (row) => String(key(row));
}

/** The values of a tenant key that refers to no table. They are the same in every table. */
export function tenantKeys(source: Source, table: Table, { type }: Column): Cell {
  if (table.tenant?.from === 'owner') {
    const tenant = source.tenant(table.name);
    return type === 'integer' ? (row) => Number(tenant(row)) : tenant;
  }
  const tenants = source.blueprint.tenancy?.tenants ?? 1;
  const keyOf = (number: number): Value => {
    if (type === 'uuid') return `00000000-0000-4000-8000-${String(number).padStart(12, '0')}`;
    return type === 'text' ? String(number) : number;
  };
  return (row) => keyOf(1 + (row.root % tenants));
}

/** The rows of a table that a link can pick, by tenant. Each group is in the order of the table. */
export function groupsFor(source: Source, name: string): Map<string, Candidates> {
  const layout = source.layout(name);
  const owned = layout.at
    ? []
    : source
        .ownedRows(name)
        .flat()
        .sort((a, b) => a.index - b.index);
  const rowAt = layout.at ?? ((place: number): Row => at(owned, place));
  const count = layout.at ? Math.min(layout.rows, Math.max(MAX_GROUPED, source.blueprint.users.rows)) : owned.length;
  const tenantOf = source.tenant(name);
  const places = new Map<string, number[]>();
  for (let place = 0; place < count; place++) entryOf(places, tenantOf(rowAt(place)), () => []).push(place);
  return new Map(
    [...places].map(([tenant, own]) => [tenant, { count: own.length, at: (index) => rowAt(at(own, index)) }]),
  );
}
