import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve as resolvePath } from 'node:path';
import { z } from 'zod';
import { badInput, CliffgateError } from '../base/errors.js';
import type { Database } from '../database/engine.js';
import { locate } from '../database/open.js';
import { countRows } from '../database/rows.js';
import { compileQuery, refuseUnusedParams, type UserQuery } from '../database/sql/query.js';
import { readConfig } from '../files/config.js';
import { Variables } from '../files/variables.js';
import { configText } from '../generator/init/config-text.js';
import { survey } from '../generator/init/survey.js';
import { validateDataset } from '../generator/init/validate.js';
import { doubtsText, surveyText } from '../report/init.js';
import { CONFIG_FILE, configSchema } from '../schemas/config.js';
import { DEFAULT_DB } from '../schemas/options.js';
import type { Survey } from '../schemas/survey.js';
import { print, printMessage } from './output.js';
import { parseParams, textOrFile } from './query.js';
import { requireWritableFile, saveFile } from './save.js';

export interface InitFlags {
  db?: string;
  config?: string;
  userTable?: string;
  queries?: string[];
  params?: string[];
  replace?: boolean;
}

/** If a database has no more users than this, its rows are assumed to be seed data from the application's setup. */
const MAX_SEEDED_USERS = 20;
const SCHEMA_FILE = 'cliffgate.schema.json';

/** Writes the JSON Schema beside the config. A file of the same name that holds something else is left alone. */
function saveSchema(folder: string): void {
  const path = join(folder, SCHEMA_FILE);
  const schema = z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7' });
  if (!existsSync(path) || readFileSync(path, 'utf8').includes(`"${schema.title}"`))
    saveFile(path, `${JSON.stringify(schema, null, 2)}\n`);
}

async function readQueries({ queries = [], params }: InitFlags, { engine }: Database): Promise<UserQuery[]> {
  if (params && queries.length === 0) throw badInput('--param is for a query.', 'Add --query, or leave it out.');
  const values = new Variables(() => '--param').expand(parseParams(params)) as Record<string, string>;
  const texts = await Promise.all(queries.map(textOrFile));
  const compiled = texts.map((text) => compileQuery(text, engine, values));
  refuseUnusedParams(compiled);
  return compiled;
}

/**
 * Prints the warnings or the error that `gen` would give for the new config, and returns the next step for the user.
 */
async function nextStep(database: Database, { dataset, holdingRows }: Survey): Promise<string> {
  const isFilled = [dataset.users.table, ...(dataset.events ?? [])].every((table) => holdingRows.includes(table));
  if (isFilled && (await database.read((reader) => countRows(reader, dataset.users.table))) > MAX_SEEDED_USERS)
    return 'The users and their events are there already. Next: cliffgate cliff --query @features.sql, or cliffgate profile';
  try {
    for (const message of await validateDataset(database, dataset)) printMessage(`Warning: ${message}`);
    return `Next: cliffgate gen${holdingRows.includes(dataset.users.table) ? ' --users 100000' : ''}`;
  } catch (error) {
    if (!(error instanceof CliffgateError)) throw error;
    printMessage(`Warning: with this config, gen would stop. ${error.message}\n${error.hint}`);
    return 'Next: correct the config as the warning says, and run cliffgate gen';
  }
}

/** The database comes from `--db`, or else from the config that is being replaced, or else is the default. */
async function chooseDb(flag: string | undefined, configPath: string): Promise<string> {
  if (flag !== undefined) return flag && String(new Variables(() => '--db').expand(flag));
  if (!existsSync(configPath)) return DEFAULT_DB;
  return (await readConfig(configPath, { keepsTargetKey: () => false })).db ?? DEFAULT_DB;
}

/** Inspects a database, writes a config that describes it, and tells the user what to do next. */
export async function runInit(flags: InitFlags): Promise<void> {
  const { config: path = CONFIG_FILE, userTable, replace } = flags;
  requireWritableFile(path, '--config', replace);
  const db = await chooseDb(flags.db, path);
  const database = await locate(db);
  if (db === '' || !database.exists())
    throw badInput(
      `There is no database at ${database.label || '""'}.`,
      'Give --db with your SQLite file or postgres:// URL.',
    );
  const queries = await readQueries(flags, database);
  const found = await database.read(async (reader) => survey(reader, await reader.catalog(), userTable, queries));
  const { db: location, note } = database.configLocation(dirname(resolvePath(path)));
  saveFile(path, configText(found, location, SCHEMA_FILE));
  saveSchema(dirname(path));
  print(surveyText(found));
  print(`Wrote ${path}.${note ? ` ${note}` : ''}`);
  const next = await nextStep(database, found);
  print([...doubtsText(found.doubts), next].join('\n'));
}
