import { DOMParser } from '@xmldom/xmldom';
import { parse } from 'csv-parse/sync';
import { marked } from 'marked';
import { describe, expect, test } from 'vitest';
import { compare } from '../../report/compare/compare.js';
import { comparisonMarkdown, comparisonText } from '../../report/compare/outputs.js';
import { CSV_HEADER, csvRows } from '../../report/csv.js';
import { junitXml } from '../../report/junit.js';
import { runMarkdown } from '../../report/markdown.js';
import { summaryOf } from '../../report/summary.js';
import { terminalText } from '../../report/terminal.js';
import { blockWith } from '../support/docs.js';
import { hostile, simulated } from '../support/results.js';

function xmlOf(results) {
  const onError = (_, message) => message.includes('replacement character') || expect.unreachable(message);
  return new DOMParser({ onError }).parseFromString(junitXml(results), 'text/xml');
}

test.each([
  [
    { checks: ['p95 < 50ms', 'p50 < 50ms'] },
    'blocked',
    /^The p95 latency was 109 ms, against a limit of 50 ms; 2 of 2 checks failed\.$/,
  ],
  [{ checks: ['throughput > 500'] }, 'blocked', /^The throughput was 100\/s, against a minimum of 500\/s\.$/],
  [{ checks: ['p95 < 1s'], failEvery: 5 }, 'blocked', /too many requests failed/],
  [{ checks: ['p99.9 < 1s'] }, 'inconclusive', /^The p99.9 latency was 110 ms \(it could be .* or more\)/],
  [{ checks: ['p95 < 1s'] }, 'approved', /^The one check passed\.$/],
  [{ checks: ['p95 < 1s'], interrupted: true }, 'interrupted', /approve nothing/],
  [{}, 'measured', /^1,000 of 1,000 requests succeeded, at 100\/s/],
])('%j is told as %s, with its reason', (parts, state, why) => {
  expect(summaryOf(simulated(100, parts))).toMatchObject({ state, why: expect.stringMatching(why) });
});

test('JUnit has a case for each check, and neither an inconclusive nor an interrupted run looks green', () => {
  const outcomes = (parts) =>
    Array.from(xmlOf([simulated(100, parts)]).getElementsByTagName('testcase'), (one) => [
      one.getAttribute('name'),
      one.firstChild.nodeName,
    ]);
  expect(outcomes({ checks: ['p95 < 50ms', 'p99.9 < 1s', 'p50 < 1s'] })).toEqual([
    ['p95 < 50ms', 'failure'],
    ['p99.9 < 1s', 'error'],
    ['p50 < 1s', 'system-out'],
  ]);
  expect(outcomes({ checks: ['p50 < 1s'], interrupted: true }).at(-1)).toEqual(['the run ends', 'error']);
});

test("the CSV has the docs' columns, and no value for a percentile among failures", () => {
  expect(CSV_HEADER).toBe(blockWith('reports', 'started_at'));
  const [row] = parse([CSV_HEADER, ...csvRows(simulated(100, { failEvery: 12 }))].join('\n'), { columns: true });
  expect(row).toMatchObject({
    phase: 'main',
    rate: '100',
    sent: '1000',
    failed: '84',
    p95_ms: '',
    ttft_p50_ms: '',
  });
  expect(Number(row.p50_ms)).toBeCloseTo(105, -1);
});

describe('text stays text', () => {
  const pair = () => compare([hostile(), simulated(10, { label: 'other' })]);

  test('in Markdown', () => {
    for (const text of [runMarkdown(hostile()), comparisonMarkdown(pair())]) {
      // A statement stands in a block of code. If its text could close that block, the rest would stay in `html`.
      const html = marked.parse(text).replace(/<pre><code class="language-sql">[^<]*<\/code><\/pre>/g, '');
      const tags = new Set(html.match(/(?<=<)\w+/g));
      expect(
        [...tags].filter((tag) => !/^(h2|p|table|thead|tbody|tr|th|td|blockquote|strong|details|summary)$/.test(tag)),
      ).toEqual([]);
      expect(html).not.toMatch(/<strong>b|@d|#1\b/);
      expect(html).toMatch(/<td[^>]*>=1\+1&lt;\/script&gt;[^<]* \| \[a\][^<]*;\+2<\/td>/);
    }
  });

  test('in XML', () => {
    const document = xmlOf([hostile()]);
    expect(Array.from(document.getElementsByTagName('*'), ({ nodeName }) => nodeName).join(' ')).toBe(
      'testsuites testsuite testcase failure system-out',
    );
    expect(document.getElementsByTagName('testcase')[0].getAttribute('name')).toContain('</script><img');
  });

  test('in a spreadsheet, whether it splits at commas or semicolons', () => {
    const rows = csvRows(hostile());
    expect(parse(rows.join('\n'))[0]).toHaveLength(CSV_HEADER.split(',').length);
    expect([...parse(rows[0])[0], ...rows[0].split(';')].filter((cell) => /^[=+@-]/.test(cell))).toEqual([]);
  });

  test('in a terminal', () => {
    for (const text of [terminalText(hostile(), false), comparisonText(pair())]) {
      expect(text).toContain('</script>');
      expect(text).not.toMatch(/[^\P{Cc}\n]|\u202E|^# f/mu);
    }
  });
});
