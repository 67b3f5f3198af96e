import { ConfigError } from '../../base/errors.js';
import { nearestName, suggestion } from '../../base/problems.js';
import { columnNamed, tableNamed } from '../../database/links.js';
import type { Catalog, CatalogTable } from '../../schemas/catalog.js';
import { type DatasetSpec, OWNER_KEYS, type TableSpec } from '../../schemas/dataset.js';

/** A table or column name in the config, followed by the path of config keys where it appears. */
type Mention = [name: string | undefined, ...keys: string[]];

function columnsMentioned({ time, columns = {}, ...spec }: TableSpec): Mention[] {
  return [
    ...OWNER_KEYS.map((size): Mention => [spec[size]?.column, size, 'column']),
    [time, 'time'],
    ...Object.entries(columns).flatMap(([name, { after, when }]): Mention[] => [
      [name, 'columns', name],
      [after, 'columns', name, 'after'],
      [when?.column, 'columns', name, 'when', 'column'],
    ]),
  ];
}

/**
 * Throws one error that lists every table and column in the config that does not exist. `present` holds the database's
 * tables, and `catalog` also holds the tables that will be created.
 */
export function rejectUnknownNames(
  present: Catalog,
  catalog: Catalog,
  { users, events = [], tables }: DatasetSpec,
): void {
  const errors: ConfigError[] = [];
  const attempt = <T>(find: () => T): T | undefined => {
    try {
      return find();
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      errors.push(error);
      return undefined;
    }
  };
  const table = (name: string, ...keys: string[]): CatalogTable | undefined =>
    catalog.get(name) ?? attempt(() => tableNamed(present, name, ['dataset', ...keys]));
  const columns = (found: CatalogTable | undefined, under: string[], mentions: Mention[]): void => {
    for (const [name, ...keys] of mentions)
      if (found && name !== undefined) attempt(() => columnNamed(found, name, ['dataset', ...under, ...keys]));
  };

  columns(
    table(users.table, 'users', 'table'),
    ['users'],
    [
      [users.id, 'id'],
      [users.since, 'since'],
    ],
  );
  for (const [index, name] of events.entries()) table(name, 'events', `${index}`);
  for (const [name, spec] of Object.entries(tables)) {
    const { key = [], indexes = [] } = present.has(name) ? {} : spec;
    columns(
      table(name, 'tables', name),
      ['tables', name],
      [
        ...columnsMentioned(spec),
        ...key.map((column, place): Mention => [column, 'key', `${place}`]),
        ...indexes.flatMap((index, place) => index.map((column): Mention => [column, 'indexes', `${place}`])),
      ],
    );
    for (const [column, { references }] of Object.entries(spec.columns ?? {})) {
      const under = ['tables', name, 'columns', column, 'references'];
      if (references) columns(table(references.table, ...under, 'table'), under, [[references.column, 'column']]);
    }
  }
  if (errors.length > 1)
    throw new ConfigError(
      errors.flatMap(({ problems }) => problems),
      'Correct these names, or run your migrations first.',
    );
  if (errors[0]) throw errors[0];
}

/**
 * Warns of a new table whose name is close to that of an existing table. If the name is a typo, gen creates the new
 * table and the intended one stays empty.
 */
export function lookalikeWarnings(present: Catalog, { users, tables }: DatasetSpec, created: Set<string>): string[] {
  const unused = [...present.keys()].filter((name) => name !== users.table && !Object.hasOwn(tables, name));
  return [...created].flatMap((name) => {
    const meant = nearestName(name, unused);
    return meant === undefined
      ? []
      : `${name} is a new table, and ${meant}, which the database has, gets no rows. If you meant ${meant}, correct the config.`;
  });
}

/** Throws if `production.rows` names a table that neither the database nor the dataset has. */
export function rejectUnknownProductionTables(named: string[], known: string[]): void {
  const problems = named
    .filter((name) => !known.includes(name))
    .map((name) => ({
      keys: ['production', 'rows', name],
      text: `production.rows names the table "${name}", which the database lacks${suggestion(name, known)}`,
    }));
  if (problems.length > 0) throw new ConfigError(problems, 'Correct these names, or run your migrations first.');
}
