import { idColumnOf } from '../../database/links.js';
import type { ForeignKey, UniqueKey } from '../../schemas/catalog.js';
import { type Draft, linkOf, overrideOf } from './draft.js';
import type { Graph } from './graph.js';

const keyOn = (name: string, columns: string[]): UniqueKey => ({ name, parts: columns.map((column) => ({ column })) });

/** Leaves out the last columns of a link that only copy values from the parent, and do not identify its row. */
export const identifyingColumnsOf = ({ copiedColumnCount = 0 }: ForeignKey, columns: string[]): string[] =>
  columns.slice(0, columns.length - copiedColumnCount);

/**
 * Adds the unique keys that a table needs in addition to those it declares: the columns that links refer to, the
 * users' id, columns with a sequence, and columns that the config marks as unique.
 */
export function addImpliedKeys(graph: Graph, draft: Draft, userId: string | undefined): void {
  const { name: table, columns, primaryKey } = draft.table;
  const referring = [...graph.drafts.values()].flatMap(({ links }) => links.filter(({ parent }) => parent === table));
  const id = idColumnOf(draft.table);
  const isId = (name: string): boolean =>
    name === id && /id$/i.test(name) && primaryKey.includes(name) && !linkOf(draft, name);
  const alone = columns.filter(({ name, autoIncrement }) => {
    const { unique, sequence } = overrideOf(draft, name);
    return (
      name === userId ||
      unique ||
      sequence ||
      ((autoIncrement || (isId(name) && referring.length > 0)) && !linkOf(draft, name))
    );
  });
  draft.uniques = [
    ...alone.map(({ name }) => keyOn(name, [name])),
    ...draft.uniques,
    ...referring.map((link) => identifyingColumnsOf(link, link.parentColumns)).map((key) => keyOn(key.join(', '), key)),
  ];
}
