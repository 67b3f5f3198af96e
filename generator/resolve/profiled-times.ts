import type { Catalog } from '../../schemas/catalog.js';
import { type DatasetSpec, eventTables, type TableSpec } from '../../schemas/dataset.js';
import { columnProfileFor, type Profile, tableProfileFor } from '../../schemas/profile.js';
import { withGuessedTimeType } from '../names.js';

// Changes what a dataset says about its time columns, where a profile knows better.

/** Removes the periods that were only guessed, for the time columns whose times a profile gives. */
function withoutGuessedPeriod(name: string, spec: TableSpec, dataset: DatasetSpec, like: Profile): TableSpec {
  const hasTimes = (table: string): boolean =>
    tableProfileFor(like, table, eventTables(dataset).includes(table))?.time !== undefined;
  const isUsers = name === dataset.users.table;
  const time = isUsers ? dataset.users.since : spec.time;
  const column = time === undefined ? undefined : spec.columns?.[time];
  if (time === undefined || !column?.guess || !(isUsers ? eventTables(dataset).some(hasTimes) : hasTimes(name)))
    return spec;
  return { ...spec, columns: { ...spec.columns, [time]: { type: column.type, storedAs: column.storedAs } } };
}

/** Writes milliseconds into the integer columns that would get seconds, if production does. */
function withMillis(name: string, spec: TableSpec, dataset: DatasetSpec, like: Profile, catalog: Catalog): TableSpec {
  const profile = tableProfileFor(like, name, eventTables(dataset).includes(name));
  const changed = (catalog.get(name)?.columns ?? []).flatMap((column) => {
    const { storedAs, max = Number.POSITIVE_INFINITY } = withGuessedTimeType(column, column.name === spec.time);
    const isMillis = profile && columnProfileFor(profile, column.name)?.[1].isMillis;
    const given = spec.columns?.[column.name];
    return isMillis && storedAs === 'seconds' && max > 1e16
      ? [[column.name, { ...given, storedAs: given?.storedAs ?? 'millis' }] as const]
      : [];
  });
  return changed.length > 0 ? { ...spec, columns: { ...spec.columns, ...Object.fromEntries(changed) } } : spec;
}

export function withProfiledTimes(dataset: DatasetSpec, like: Profile | undefined, catalog: Catalog): DatasetSpec {
  if (!like?.tables) return dataset;
  const { table: users } = dataset.users;
  const tables = Object.entries({ ...(catalog.has(users) && { [users]: {} }), ...dataset.tables }).flatMap(
    ([name, given]) => {
      const spec = withMillis(name, withoutGuessedPeriod(name, given, dataset, like), dataset, like, catalog);
      return spec === given ? [] : [[name, spec] as const];
    },
  );
  return { ...dataset, tables: { ...dataset.tables, ...Object.fromEntries(tables) } };
}
