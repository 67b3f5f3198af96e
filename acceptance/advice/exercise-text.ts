import { counted, formatNumber, formatShare } from '../../base/quantities.js';
import { yamlName } from '../../base/yaml-name.js';
import type { Exercise, ExerciseFinding, ShownCondition } from '../../schemas/exercise.js';

// This file puts the findings about a query's data, and their cures, into words.

const SKIP = '--skip-check data.exercised';

export function describeFinding(finding: ExerciseFinding): string {
  switch (finding.code) {
    case 'unmeasured':
      return `cliffgate could not find out which rows the query reads: ${finding.reason}.`;
    case 'no-route':
      return "cliffgate cannot follow :user_id to a table's rows in this query, so it cannot tell whether the data reaches them.";
    case 'no-match':
      return `No row of ${finding.table} matches ${finding.condition.text} for the heaviest users.`;
    case 'no-tail':
      return `${finding.table} is the largest table that the query reads, and it has no heavy tail: the heaviest user has ${counted(finding.heaviest, 'row')} there, and the median user has ${formatNumber(finding.median)}.`;
    case 'filtered': {
      const { table, users, rows, passing, condition } = finding;
      const whose = users === 1 ? 'the heaviest user has' : `the ${users} heaviest users have`;
      const cause = condition ? ` The condition ${condition.text} removes ${passing === 0 ? 'them' : 'the most'}.` : '';
      return `The query keeps ${formatNumber(passing)} of the ${counted(rows, 'row')} that ${whose} in ${table} (${formatShare(passing / rows)}).${cause}`;
    }
    case 'not-owner':
      return `The condition ${finding.condition.text} compares the user's id with the table's own key, so it does not find that user's rows.`;
    case 'same-answer':
      return `The query gives the heaviest users and the median user the same answer, so the condition ${finding.condition.text} probably removes their rows.`;
    case 'untested':
      return `The condition ${finding.condition.text} could not be evaluated by itself, so the rows that it removes were not counted.`;
  }
}

function configLineFor({ column }: ShownCondition): string {
  if (!column) return 'make its columns agree under dataset.tables in the config';
  const place = `dataset.tables.${yamlName(column.table)}`;
  return column.generator
    ? `add this under ${place} in the config: columns: { ${yamlName(column.name)}: { ${column.generator} } }`
    : `give ${column.name} values that pass, under ${place}.columns in the config`;
}

export function cureFor(finding: ExerciseFinding, { isGenerated, hasRealValues }: Exercise): string {
  if (finding.code === 'unmeasured' || finding.code === 'no-route' || finding.code === 'untested')
    return `Check yourself that the heaviest users' rows are read, and then add ${SKIP}.`;
  if (finding.code === 'not-owner')
    return `Compare :user_id with ${finding.table}.${finding.owner}. If the query is right as it is, add ${SKIP}.`;
  if (finding.code === 'same-answer')
    return `Test on data whose values pass that condition. If the answer is right as it is, add ${SKIP}.`;
  if (hasRealValues && finding.code === 'filtered' && finding.passing > 0)
    return `The values follow a profile of production. If the query keeps as few rows there, give a lower limit with --check 'data.exercised >= N%'.`;
  if (!isGenerated) {
    const bounded = finding.code === 'no-tail' ? ` If production has no more rows than this, add ${SKIP}.` : '';
    return `Test on data that has such rows, or fill an empty copy of the schema: run "cliffgate init --query" with this query, and then "cliffgate gen".${bounded}`;
  }
  if (finding.code === 'no-tail' && finding.isEventTable)
    return 'Run "cliffgate gen --replace" with a higher --max-events or a lower --avg-events. If gen warns that a unique key limits the rows of the table, give more rows to the tables that the key refers to.';
  const again = 'Run "cliffgate init --replace --query" with this query, and then "cliffgate gen --replace".';
  const byHand =
    finding.code === 'no-tail'
      ? `give dataset.tables.${yamlName(finding.table)} a perUser in the config, and add it to dataset.events`
      : configLineFor(finding.condition ?? { text: '' });
  return `${again} If the config came from this query already, ${byHand}`.replace(/\w$/, '$&.');
}

/** Returns the findings in words, and then the cure for the first of them. */
export function explainFindings(findings: ExerciseFinding[], exercise: Exercise): string {
  const cures = findings.slice(0, 1).map((finding) => cureFor(finding, exercise));
  return [...new Set(findings.map(describeFinding)), ...cures].join(' ');
}

export function describePass({ table, isLookup, heaviest }: Exercise): string {
  return isLookup
    ? `The query looks up ${table} by a key, and finds the heavy users' rows there.`
    : `The query keeps ${formatNumber(heaviest.passing)} of the heaviest user's ${counted(heaviest.rows, 'row')} in ${table}.`;
}
