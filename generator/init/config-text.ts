import { stringify } from 'yaml';
import { CONFIG_FORMAT } from '../../schemas/config.js';
import type { TableSpec } from '../../schemas/dataset.js';
import type { Survey, UndeclaredKey } from '../../schemas/survey.js';

/** Writes a value as YAML on one line, with quotes only where YAML needs them. */
function flowYaml(value: unknown): string {
  const list = stringify([value], {
    collectionStyle: 'flow',
    lineWidth: 0,
    blockQuote: false,
    doubleQuotedAsJSON: true,
  });
  return list
    .trim()
    .slice(1, -1)
    .trim()
    .replace(/\s*\n\s*/g, ' ');
}

/** The same as `flowYaml`, but it escapes `${`, so that a name or a value is not read as a variable. */
const escapedYaml = (value: unknown): string => flowYaml(value).replaceAll('${', () => '$${');

function tableLines(
  name: string,
  { columns, ...spec }: TableSpec,
  holdsRows: boolean,
  keys: UndeclaredKey[],
): string[] {
  const fields = Object.entries(spec);
  if (!columns && fields.every(([key]) => key === 'rows'))
    return [
      `    ${flowYaml(name)}: ${flowYaml(spec)}${fields.length === 0 ? ' # gets as many rows as the other tables need' : ''}`,
    ];
  const columnLines = Object.entries(columns ?? {}).map(([column, value]) => {
    const key = keys.find((one) => one.table === name && one.column === column);
    const reason = !key
      ? 'so that rows pass a condition of the query'
      : key.isGuessed
        ? "guessed from the column's name"
        : 'the query joins on this column';
    return `        ${flowYaml(column)}: ${escapedYaml(key || value.references ? value : { ...value, guess: true })} # ${reason}`;
  });
  return [
    `    ${flowYaml(name)}:${holdsRows ? ' # already has rows; gen adds more only when it adds users' : ''}`,
    ...fields.map(([key, value]) => `      ${key}: ${escapedYaml(value)}`),
    ...(columns ? ['      columns:', ...columnLines] : []),
  ];
}

/** Writes the text of the config. `db` must be a location without a password, or a variable. */
export function configText({ dataset, holdingRows, keys }: Survey, db: string, schemaFile: string): string {
  const { users, events, tables } = dataset;
  const entries = Object.entries(tables);
  return [
    `# yaml-language-server: $schema=./${schemaFile}`,
    `format: ${CONFIG_FORMAT}`,
    `db: ${stringify(db, { lineWidth: 0 }).trim()}`,
    '',
    'dataset:',
    `  users: ${escapedYaml(users)}`,
    "  # The tables whose rows count as a user's events. --avg-events (default 45) and --max-events set their size.",
    events ? `  events: ${escapedYaml(events)}` : '  # events: [table]',
    "  # A table that is not listed stays empty. gen chooses values from each column's name, type and constraints.",
    '  # To choose the values yourself, add columns to a table:',
    '  #   columns: { total: { logNormal: { mu: 5, sigma: 1.2 } }, city: { faker: location.city, nulls: 10% } }',
    `  tables:${entries.length === 0 ? ' {}' : ''}`,
    ...entries.flatMap(([name, spec]) => tableLines(name, spec, holdingRows.includes(name), keys)),
    '',
  ].join('\n');
}
