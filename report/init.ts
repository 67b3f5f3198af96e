import { counted, formatNumber } from '../base/quantities.js';
import { yamlName } from '../base/yaml-name.js';
import { type TableSpec, throughTables } from '../schemas/dataset.js';
import type { Doubt, Survey, UndeclaredKey } from '../schemas/survey.js';
import { columns, printable } from './layout.js';

// Renders what `init` and `profile` found in a user's database.

/** For a schema with more tables, only the event tables are listed. The config lists every table. */
const MAX_LISTED_TABLES = 40;
const MAX_LISTED_KEYS = 12;
const MAX_GUESSES = 5;

function tableRole(spec: TableSpec, isEvents: boolean): string {
  const { perUser, oneToOne, perParent, rows } = spec;
  const through = perUser?.through ? `, through ${throughTables(spec).join(' and ')}` : '';
  if (perUser) return `${isEvents ? 'events' : 'a few rows'} per user, by ${perUser.column}${through}`;
  if (oneToOne) return `one row per user, by ${oneToOne.column}`;
  const most = perParent?.max ? ` and at most ${formatNumber(perParent.max)}` : '';
  if (perParent) return `about ${counted(perParent.mean ?? 0, 'row')}${most} per parent, by ${perParent.column}`;
  return rows === undefined ? 'as many rows as other tables need' : counted(rows, 'row');
}

const keyText = ({ table, column, parent }: UndeclaredKey): string => `${table}.${column} -> ${parent}`;

function listLine(start: string, items: string[]): string[] {
  const more = items.length > MAX_LISTED_KEYS ? `, and ${items.length - MAX_LISTED_KEYS} more` : '';
  return items.length > 0 ? [`${start}: ${items.slice(0, MAX_LISTED_KEYS).join(', ')}${more}.`] : [];
}

/** Renders what `init` guessed about each table and foreign key. */
export function surveyText({ dataset: { users, events = [], tables }, keys, holdingRows }: Survey): string {
  const all = Object.entries(tables).filter(([name]) => name !== users.table);
  const shown = all.length > MAX_LISTED_TABLES ? all.filter(([name]) => events.includes(name)) : all;
  const rows = shown.map(([name, spec]) => [name, tableRole(spec, events.includes(name)), spec.time ?? '']);
  const keysThat = (isGuessed: boolean): string[] => keys.filter((key) => key.isGuessed === isGuessed).map(keyText);
  const isListed = (name: string): boolean => name === users.table || Object.hasOwn(tables, name);
  return printable(
    [
      ...columns(
        [['Table', 'Guess', 'Time column'], [users.table, `the users, by ${users.id}`, users.since ?? ''], ...rows],
        'lll',
      ),
      ...(shown.length < all.length
        ? [`The config lists ${counted(all.length - shown.length, 'more table')}, which get fewer rows.`]
        : []),
      ...listLine('Foreign keys that the query joins by', keysThat(false)),
      ...listLine('Foreign keys guessed from names and types', keysThat(true)),
      ...listLine(
        'Left alone, since they hold rows',
        holdingRows.filter((name) => !isListed(name)),
      ),
      ...listLine('These hold rows, and "gen --users N" adds new rows beside them', holdingRows.filter(isListed)),
    ].join('\n'),
  );
}

function doubtText(doubt: Doubt): string {
  const place = 'table' in doubt ? `dataset.tables.${yamlName(doubt.table)}` : '';
  switch (doubt.code) {
    case 'users':
      return `The users are the rows of ${doubt.table}. If your users are in ${doubt.others.join(' or ')}, run init again with --replace --user-table NAME.`;
    case 'events': {
      const others = doubt.others.length > 0 ? `, and not in ${doubt.others.join(', ')}` : '';
      return `gen will write the long histories in ${doubt.tables.join(', ')}${others}. If your query reads another table, run init again with --replace --query @FILE.`;
    }
    case 'no-events':
      return 'No table seems to hold a history, so no user is heavier than another. Give one a perUser in the config, or run init again with --replace --query @FILE.';
    case 'shared-parent':
      return `Each user gets their own row in ${doubt.parent}, and their rows in ${doubt.table} belong to it. To make users share them, set dataset.tables.${yamlName(doubt.parent)}.rows. If requests name a row of ${doubt.parent} and not a user, run init again with --replace --user-table ${doubt.parent}.`;
    case 'owners':
      return `These owners were guessed from column names alone: ${doubt.keys.map(keyText).join(', ')}. If one is wrong, change that table's perUser and references in the config.`;
    case 'unmet-condition':
      return `init found no values that pass ${doubt.condition}. Give such values under ${place} in the config, for example: columns: { NAME: { choice: [1, 2] } }`;
    case 'windows-differ':
      return `The queries read periods of ${doubt.table}.${doubt.column} that do not overlap, so each finds only a part of the rows. To let each query find more rows, give it a config of its own.`;
    case 'short-window':
      return `The query reads only the last hours of ${doubt.table}.${doubt.column}, so the config has fixed times just before now. When those times are too old for the query, run init and gen again with --replace.`;
    case 'events-beside-lookup':
      return `The query reads no history, so the users are ranked by their rows in ${doubt.table}. To rank them by another table, change dataset.events.`;
  }
}

/**
 * Lists the guesses that are most likely to be wrong, each with the way to change it. A query condition that the data
 * will not meet is always listed.
 */
export function doubtsText(doubts: Doubt[]): string[] {
  const shown = doubts.filter(({ code }, index) => index < MAX_GUESSES || code === 'unmet-condition');
  const lines = [...new Set(shown.map(doubtText))].map((text) => printable(`- ${text}`));
  return lines.length > 0 ? ['Check these guesses first:', ...lines] : [];
}
