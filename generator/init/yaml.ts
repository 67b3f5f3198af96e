import { stringify } from 'yaml';
import { CONFIG_FORMAT } from '../../schemas/config.js';
import type { TableSpec } from '../../schemas/dataset.js';
import type { Survey, UndeclaredKey } from '../../schemas/survey.js';

/** On one line, quoted only where YAML needs it. */
function flow(value: unknown): string {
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

/** A name or path whose `${` is meant as it stands. */
const literally = (value: unknown): string => flow(value).replaceAll('${', () => '$${');

function tableLines(
  name: string,
  { columns, ...spec }: TableSpec,
  holdsRows: boolean,
  keys: UndeclaredKey[],
): string[] {
  const fields = Object.entries(spec);
  if (!columns && fields.every(([key]) => key === 'rows'))
    return [`    ${flow(name)}: ${flow(spec)}${fields.length === 0 ? ' # as many rows as other tables need' : ''}`];
  const columnLines = Object.entries(columns ?? {}).map(([column, value]) => {
    const key = keys.find((one) => one.table === name && one.column === column);
    const reason = !key
      ? 'for a condition of the query'
      : key.isGuessed
        ? 'guessed from its name'
        : 'the query joins by it';
    return `        ${flow(column)}: ${literally(value)} # ${reason}`;
  });
  return [
    `    ${flow(name)}:${holdsRows ? ' # holds rows, and gets more only beside new users' : ''}`,
    ...fields.map(([key, value]) => `      ${key}: ${literally(value)}`),
    ...(columns ? ['      columns:', ...columnLines] : []),
  ];
}

/** `db` is a location without a password, or a variable. */
export function configText({ dataset, holdingRows, keys }: Survey, db: string, schemaFile: string): string {
  const { users, events, tables } = dataset;
  const entries = Object.entries(tables);
  return [
    `# yaml-language-server: $schema=./${schemaFile}`,
    `format: ${CONFIG_FORMAT}`,
    `db: ${stringify(db, { lineWidth: 0 }).trim()}`,
    '',
    'dataset:',
    `  users: ${literally(users)}`,
    "  # The rows that count as a user's events. Their perUser takes --avg-events (45) and --max-events.",
    events ? `  events: ${literally(events)}` : '  # events: [table]',
    '  # A table that is not listed stays empty. Columns get values from their names, types and constraints. To choose:',
    '  #   columns: { total: { logNormal: { mu: 5, sigma: 1.2 } }, city: { faker: location.city, nulls: 10% } }',
    `  tables:${entries.length === 0 ? ' {}' : ''}`,
    ...entries.flatMap(([name, spec]) => tableLines(name, spec, holdingRows.includes(name), keys)),
    '',
  ].join('\n');
}
