import { columnNamed, tableNamed } from '../../database/links.js';
import type { Catalog, CatalogTable } from '../../schemas/catalog.js';
import type { DatasetSpec, TableSpec } from '../../schemas/dataset.js';
import { ConfigError } from '../../schemas/errors.js';

/** A name in the config, with the path of keys at which it stands. */
type Mention = [name: string | undefined, ...keys: string[]];

function columnsMentioned({ time, columns = {}, ...spec }: TableSpec): Mention[] {
  return [
    ...(['perUser', 'oneToOne', 'perParent'] as const).map((size): Mention => [spec[size]?.column, size, 'column']),
    [time, 'time'],
    ...Object.entries(columns).flatMap(([name, { after, when }]): Mention[] => [
      [name, 'columns', name],
      [after, 'columns', name, 'after'],
      [when?.column, 'columns', name, 'when', 'column'],
    ]),
  ];
}

/** Refuses, all at once, the names of a config that the catalog lacks. Only a table in `created` has its key checked. */
export function refuseMisnamed(
  catalog: Catalog,
  { users, events = [], tables }: DatasetSpec,
  created: Set<string>,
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
    attempt(() => tableNamed(catalog, name, ['dataset', ...keys]));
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
  for (const name of events) table(name, 'events');
  for (const [name, spec] of Object.entries(tables)) {
    const { key = [], indexes = [] } = created.has(name) ? spec : {};
    columns(
      table(name, 'tables', name),
      ['tables', name],
      [
        ...columnsMentioned(spec),
        ...key.map((column): Mention => [column, 'key']),
        ...indexes.flat().map((column): Mention => [column, 'indexes']),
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
      'Correct them, or run your migrations first.',
    );
  if (errors[0]) throw errors[0];
}
