import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve as resolvePath } from 'node:path';
import { z } from 'zod';
import { badInput, CliffgateError } from '../base/errors.js';
import type { Database } from '../database/engine.js';
import { locate } from '../database/open.js';
import { countRows } from '../database/rows.js';
import { compileQuery, refuseUnusedParams, type UserQuery } from '../database/sql/query.js';
import { readConfig } from '../files/config.js';
import { Variables } from '../files/variables.js';
import { survey } from '../generator/init/survey.js';
import { validateDataset } from '../generator/init/validate.js';
import { configText } from '../generator/init/yaml.js';
import { doubtsText, surveyText } from '../report/schema.js';
import { CONFIG_FILE, configSchema } from '../schemas/config.js';
import { DEFAULT_DB } from '../schemas/options.js';
import type { Survey } from '../schemas/survey.js';
import { print, tell } from './output.js';
import { parseParams, textOrFile } from './query.js';
import { requireRoom, saveFile } from './save.js';

export interface InitFlags {
  db?: string;
  config?: string;
  userTable?: string;
  queries?: string[];
  params?: string[];
  replace?: boolean;
}

/** A database with no more users than this holds only what its setup left there. */
const MAX_SEEDED_USERS = 20;
const SCHEMA_FILE = 'cliffgate.schema.json';

/** How the config names a Postgres database: never with a password. */
function withoutPassword(url: string): { written: string; note?: string } {
  const bare = url
    .replace(/^([^/]+\/\/[^/:?]*):[^/?]*@/, '$1@')
    .replace(/(?<=[?&])[^&=]*(password|passphrase|secret|token)[^&=]*=[^&]*&?/gi, '')
    .replace(/[?&]$/, '');
  if (bare === url) return { written: url };
  const variable = Object.keys(process.env).find(
    (name) => /^\w+$/.test(name) && name !== '_' && process.env[name] === url,
  );
  if (variable) return { written: `\${${variable}}`, note: `It takes the database from the variable ${variable}.` };
  return { written: bare, note: 'The password is not in it: set PGPASSWORD, use ~/.pgpass, or give --db again.' };
}

/** Writes the JSON Schema beside the config, unless a file of that name is something else. */
function saveSchema(folder: string): void {
  const [path, schema] = [join(folder, SCHEMA_FILE), z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7' })];
  if (!existsSync(path) || readFileSync(path, 'utf8').includes(`"${schema.title}"`))
    saveFile(path, `${JSON.stringify(schema, null, 2)}\n`);
}

async function readQueries({ queries = [], params }: InitFlags, { engine }: Database): Promise<UserQuery[]> {
  if (params && queries.length === 0) throw badInput('--param is for a query.', 'Add --query, or leave it out.');
  const values = new Variables(() => '--param').fill(parseParams(params)) as Record<string, string>;
  const texts = await Promise.all(queries.map(textOrFile));
  const compiled = texts.map((text) => compileQuery(text, engine, values));
  refuseUnusedParams(compiled);
  return compiled;
}

/** Says what `gen` would make of the config, and returns the next step. */
async function nextStep(database: Database, { dataset, holdingRows }: Survey): Promise<string> {
  const isFilled = [dataset.users.table, ...(dataset.events ?? [])].every((table) => holdingRows.includes(table));
  if (isFilled && (await database.read((reader) => countRows(reader, dataset.users.table))) > MAX_SEEDED_USERS)
    return 'The users and their events are there already. Next: cliffgate cliff --query @features.sql, or cliffgate profile';
  try {
    for (const message of await validateDataset(database, dataset)) tell(`Warning: ${message}`);
    return `Next: cliffgate gen${holdingRows.includes(dataset.users.table) ? ' --users 100000' : ''}`;
  } catch (error) {
    if (!(error instanceof CliffgateError)) throw error;
    tell(`Warning: as it stands, gen would stop. ${error.message}\n${error.hint}`);
    return 'Next: correct the config as the warning says, and run cliffgate gen';
  }
}

export async function runInit(flags: InitFlags): Promise<void> {
  const { db: given, config: path = CONFIG_FILE, userTable, replace } = flags;
  requireRoom(path, '--config', replace);
  const db =
    (given && String(new Variables(() => '--db').fill(given))) ??
    (existsSync(path) ? (await readConfig(path, { keepsTargetKey: () => false })).db : undefined) ??
    DEFAULT_DB;
  const database = await locate(db);
  if (db === '' || !database.exists())
    throw badInput(
      `There is no database at ${database.label || '""'}.`,
      'Give --db with your SQLite file or postgres:// URL.',
    );
  const queries = await readQueries(flags, database);
  const found = await database.read(async (reader) => survey(reader, await reader.catalog(), userTable, queries));
  const { written, note } =
    database.engine === 'postgres'
      ? withoutPassword(db)
      : { written: relative(dirname(resolvePath(path)), db), note: undefined };
  saveFile(path, configText(found, written, SCHEMA_FILE));
  saveSchema(dirname(path));
  print(surveyText(found));
  print(`Wrote ${path}.${note ? ` ${note}` : ''}`);
  const next = await nextStep(database, found);
  print([...doubtsText(found.doubts), next].join('\n'));
}
