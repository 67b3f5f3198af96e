import { at } from '../base/arrays.js';
import type { CheckResult, Result } from '../schemas/result.js';
import { warningsOfBothSides } from './against.js';
import { boundsOf, checkCells } from './checks.js';
import { type Markup, markup } from './html/markup.js';
import { SIGNATURE } from './layout.js';
import { summaryOf } from './summary.js';

type TestCase = Pick<CheckResult, 'expression' | 'outcome'> & { message: string };

/** An inconclusive check becomes an error, because it withholds approval but does not show that the service failed. */
const TAGS = { fail: 'failure', inconclusive: 'error', skipped: 'skipped' } as const;

const RUN_ENDS_CASE = 'the run ends';

function caseOf(check: CheckResult): TestCase {
  const [observed, , limit] = checkCells(check);
  const bounds = boundsOf(check);
  const figures =
    check.observed !== null || check.censored
      ? `${check.censored ? 'The value falls among failed requests' : `Observed ${observed}`}${bounds ? ` (${bounds})` : ''}, limit ${limit}.`
      : '';
  return { ...check, message: `${figures} ${check.note ?? ''}`.trim() || check.outcome };
}

/** GitLab shows only the first of several test cases with the same names, so names that repeat get numbers. */
function distinct(names: string[]): string[] {
  const countIn = (some: string[], name: string): number => some.filter((other) => other === name).length;
  return names.map((name, index) =>
    countIn(names, name) > 1 ? `${name} (${countIn(names.slice(0, index + 1), name)})` : name,
  );
}

function suiteOf(result: Result, name: string): Markup {
  const { checks, interrupted, durationMs, startedAt } = result;
  const warnings = warningsOfBothSides(result);
  const { why, action = '' } = summaryOf(result);
  // Without this case, an interrupted run whose checks had passed so far would look like a successful run.
  const unfinished: TestCase[] = interrupted
    ? [{ expression: RUN_ENDS_CASE, outcome: 'inconclusive', message: 'The run was interrupted.' }]
    : [];
  const cases = [...checks.map(caseOf), ...unfinished];
  const count = (outcome: TestCase['outcome']): number => cases.filter((one) => one.outcome === outcome).length;
  const caseNames = distinct(cases.map(({ expression }) => expression));
  const elements = cases.map(({ outcome, message }, index) => {
    const inside =
      outcome === 'pass'
        ? markup`<system-out>${message}</system-out>`
        : markup`<${TAGS[outcome]} message="${message}"${outcome !== 'skipped' && markup` type="${outcome}"`}>${message}${outcome === 'fail' && ` ${action}`}</${TAGS[outcome]}>`;
    return markup`    <testcase classname="${name}" name="${caseNames[index]}" time="0">${inside}</testcase>\n`;
  });
  return markup`  <testsuite name="${name}" tests="${cases.length}" failures="${count('fail')}" errors="${count('inconclusive')}" skipped="${count('skipped')}" time="${durationMs / 1000}" timestamp="${startedAt.slice(0, 19)}">
${elements}    <system-out>${why}${warnings.map(({ message }) => markup`\nWarning: ${message}`)}</system-out>
  </testsuite>\n`;
}

function missingSuite(label: string): Markup {
  const name = `cliffgate ${label}`;
  return markup`  <testsuite name="${name}" tests="1" failures="0" errors="1" skipped="0" time="0">
    <testcase classname="${name}" name="${RUN_ENDS_CASE}" time="0"><error message="The run gave no result: it failed, or was never started."/></testcase>
  </testsuite>\n`;
}

/**
 * Writes a test suite for each run, and a test case for each check. `missing` holds the labels of the runs that gave no
 * result.
 */
export function junitXml(results: Result[], missing: string[] = []): string {
  const names = distinct(results.map(({ command, label }) => `cliffgate ${command}${label ? ` ${label}` : ''}`));
  const suites = [...results.map((result, index) => suiteOf(result, at(names, index))), ...missing.map(missingSuite)];
  return markup`<?xml version="1.0" encoding="UTF-8"?>\n<!-- ${SIGNATURE} -->\n<testsuites name="cliffgate">\n${suites}</testsuites>\n`
    .text;
}
