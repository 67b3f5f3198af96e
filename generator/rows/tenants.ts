import { at, entryOf } from '../../base/arrays.js';
import type { Value } from '../../schemas/dataset.js';
import type { ColumnPlan, TablePlan } from '../blueprint.js';
import type { Candidates, CellGenerator, Row, RowLookup } from './row.js';

/**
 * At most this many rows of a table (or one for each user, if that is more) are grouped by tenant, which limits memory.
 */
const MAX_GROUPED = 1_000_000;

const ownerOf = ({ links }: TablePlan): string => links.find(({ pick }) => pick === 'owner')?.parent ?? '';

/** Returns a function that gives the tenant key of each row of a table, as text. */
export function tenantsFor(source: RowLookup, name: string): (row: Row) => string {
  const { tenancy, tables } = source.blueprint;
  const table = tables.find((other) => other.name === name);
  if (table?.tenant?.from === 'owner') {
    const ofOwner = source.tenant(ownerOf(table));
    return (row) => ofOwner(row.owner as Row);
  }
  const key = source.cell(name, tenancy?.columns.get(name) ?? '');
  return (row) => String(key(row));
}

/** Generates a tenant key that refers to no table. Every table uses the same set of values. */
export function tenantKeys(source: RowLookup, table: TablePlan, { type }: ColumnPlan): CellGenerator {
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

/** Groups the rows that links can pick from a table by tenant. Each group keeps the table's order. */
export function groupsFor(source: RowLookup, name: string): Map<string, Candidates> {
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
