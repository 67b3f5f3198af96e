import type { RangeVar } from 'libpg-query';
import { type Catalog, type CatalogTable, tableWith } from '../../schemas/catalog.js';
import type { DatabaseReader } from '../reader.js';
import { tokenize } from '../sql/tokens.js';
import { parseSelect, type Statement, walk } from './syntax.js';

/** A table or a view that a query names. */
export interface StoredRelation {
  table: CatalogTable;
  /** The SELECT that defines a view. A table has none. */
  view?: Statement;
}

export type RelationFinder = (name: RangeVar) => StoredRelation | undefined;

const pathOf = ({ schemaname, relname = '' }: RangeVar): string[] => (schemaname ? [schemaname, relname] : [relname]);

/** Looks up every table and view that a statement names in a FROM, and then those that the views name. */
export async function findRelations(
  reader: DatabaseReader,
  catalog: Catalog,
  statement: Statement,
  throughMaterializedViews: boolean,
): Promise<RelationFinder> {
  const { dialect } = reader;
  const found = new Map<string, StoredRelation | undefined>();
  const pending = [statement];
  for (const { select } of pending) {
    const paths: string[][] = [];
    walk(select, (key, value) => key === 'RangeVar' && paths.push(pathOf(value as RangeVar)));
    for (const path of paths) {
      if (found.has(JSON.stringify(path))) continue;
      const relation = await reader.relationAt(path);
      const sql = relation?.materialized && !throughMaterializedViews ? undefined : relation?.definition;
      const view = sql === undefined ? undefined : await parseSelect(sql, tokenize(sql, dialect.tokens), dialect);
      if (view) pending.push(view);
      const table = relation && (catalog.get(relation.name) ?? tableWith(relation.name, relation.columns));
      found.set(JSON.stringify(path), table && { table, view });
    }
  }
  return (name) => found.get(JSON.stringify(pathOf(name)));
}
