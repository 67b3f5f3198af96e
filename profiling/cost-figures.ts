import { eventTables } from '../schemas/dataset.js';
import { type ComparedFigure, type Profile, tableProfileFor } from '../schemas/profile.js';
import { costFiguresOf, isOff } from './compare.js';
import { databaseTable, type ProfiledDatabase } from './database-table.js';
import { describeHistories } from './histories.js';

/**
 * A gate accepts data that is this much further from the profile than `profile --against` does. It measures only a
 * sample of the heavy users, and must not withhold an approval because of that sample.
 */
const GATE_ALLOWANCE = 1.5;

/** Measures what sets the cost of a heavy user's request in each event table, beside the profile's figure. */
export async function measureCostFigures(database: ProfiledDatabase, profile: Profile): Promise<ComparedFigure[]> {
  const { reader, catalog, dataset } = database;
  const figures: ComparedFigure[] = [];
  for (const name of eventTables(dataset)) {
    const expected = tableProfileFor(profile, name, true);
    const stored = catalog.get(name);
    const table = expected?.heavy && stored && (await databaseTable(database, stored));
    if (!table?.users || !expected) continue;
    const { heavy } = await describeHistories(table, table.users, true);
    for (const figure of costFiguresOf(expected, { rows: table.rows, heavy }, profile.source === reader.engine)) {
      const factor = Math.round(GATE_ALLOWANCE * figure.factor);
      figures.push({ ...figure, table: name, factor, isOff: isOff(figure, factor) });
    }
  }
  return figures;
}
