import type { TablePlan } from '../blueprint.js';
import { snakeCase } from '../names.js';
import { columnIn, configLine, type Draft, isOverridden } from './draft.js';

/**
 * Matches a default that calls a function. The function may keep its own counter, which gen cannot advance as it
 * advances a sequence.
 */
const CUSTOM_DEFAULT = /\w\(/;
const HARMLESS_DEFAULT = /uuid|random|nextval|now\(|time|date|epoch/i;

/**
 * Warns of ways in which a table's rows will meet its constraints but still differ from what the application expects.
 */
export function caveatsOf(draft: Draft, { name: table, columns, keys }: TablePlan): string[] {
  const { triggers } = draft.table;
  const caveats =
    triggers.length === 0
      ? []
      : [
          `Triggers do not fire while gen writes, so the effects of these triggers are missing: ${triggers.join(', ')} on ${table}.`,
        ];
  const guessed = columns.filter(({ name, copies }) => !copies && !isOverridden(draft, name));
  for (const { name } of guessed) {
    const { default: fallback = '' } = columnIn(draft, name);
    const isNumbered = keys.some(({ parts }) => parts.some((part) => 'column' in part && part.column === name));
    if (isNumbered && CUSTOM_DEFAULT.test(fallback) && !HARMLESS_DEFAULT.test(fallback))
      caveats.push(
        `gen numbers ${table}.${name} itself, so its default, ${fallback}, may later produce a value that is already in use.`,
      );
    const stem = /^(.+)_type$/.exec(snakeCase(name))?.[1];
    const id = stem && guessed.find((other) => snakeCase(other.name) === `${stem}_id`);
    // A table's own primary key does not refer to other tables.
    if (id && draft.table.primaryKey.join() !== id.name)
      caveats.push(
        `${table}.${id.name} may refer to rows of several tables, and gen does not make it refer to any. ${configLine(draft, id.name, 'references: { table: ... }')}, and give ${name} a value.`,
      );
  }
  return caveats;
}
