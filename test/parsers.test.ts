import Sqlite from 'better-sqlite3';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { parseCheck } from '../acceptance/checks/parse.js';
import { parseDurationMs, parseNumber, parseShare } from '../base/quantities.js';
import { dialectOf } from '../database/open.js';
import { parseExpression } from '../database/sql/expression.js';
import { tokenize } from '../database/sql/tokens.js';
import { Placeholders } from '../targets/http/requests/placeholders.js';
import { compileTemplate, inHeader, inJson, inUrl } from '../targets/http/requests/template.js';

function forAll(...args) {
  const holds = args.pop();
  fc.assert(
    fc.property(...args, (...values) => void holds(...values)),
    { seed: 1, numRuns: 1000 },
  );
}

/** Random text that is made of a language's own tokens gets further into its parser than random letters do. */
const randomTokens = (pieces) => fc.string({ unit: fc.constantFrom(' ', ...pieces.split(' ')), maxLength: 12 });
const space = fc.constantFrom('', ' ', '  ');

function outcomeOf(parse) {
  try {
    parse();
    return 'read';
  } catch (error) {
    return error.kind === 'input' && error.hint ? 'refused' : error;
  }
}

test('a count is the same however it is toSql', () =>
  forAll(fc.nat(2 ** 31 - 1), (count) => {
    const grouped = count.toLocaleString('en-US');
    const forms = [`${count}`, grouped, grouped.replaceAll(',', '_'), `${count / 1e3}k`, `${count / 1e6}M`];
    expect(forms.map(parseNumber)).toEqual(forms.map(() => count));
  }));

test('a duration is the same in every unit', () =>
  forAll(fc.nat(1e6), space, (tenths, gap) => {
    const forms = [`${tenths * 6000}${gap}ms`, `${tenths * 6}${gap}s`, `${tenths / 10}${gap}m`];
    expect(forms.map(parseDurationMs)).toEqual(forms.map(() => tenths * 6000));
  }));

test('any text is either refused, or parsed as a finite quantity that is not negative', () =>
  forAll(randomTokens(`0 1 999 . , _ - e k M ms s % ${'9'.repeat(400)}`), (text) => {
    for (const parse of [parseNumber, parseDurationMs, parseShare])
      expect(parse(text) ?? 0).toSatisfy((value) => Number.isFinite(value) && value >= 0);
  }));

test('a check is read back as the parts that it was made of', () =>
  forAll(
    fc.record({
      phase: fc.constantFrom(undefined, 'peak', 'p2', 'black-friday'),
      series: fc.constantFrom(undefined, 'ttft'),
      tenths: fc.integer({ min: 1, max: 999 }),
      request: fc.constantFrom(undefined, 'search', 'add to cart'),
      operator: fc.constantFrom('<', '<='),
      limit: fc.integer({ min: 1, max: 1e7 }),
    }),
    space,
    ({ tenths, ...parts }, gap) => {
      const name = [parts.phase, parts.series, `p${tenths / 10}`].filter(Boolean).join('.');
      const named = parts.request ? `{request${gap}=${gap}${parts.request}}` : '';
      expect(parseCheck([name, named, parts.operator, parts.limit, 'ms'].join(gap))).toMatchObject({
        ...parts,
        bad: { overMs: parts.limit, allowed: expect.closeTo(1 - tenths / 1000, 9) },
      });
    },
  ));

test('any text is either parsed as a check, or refused with a hint', () =>
  forAll(
    randomTokens('peak. cliff. ttft. p95 max events breachRate __proto__ (1s) ( {request=a} }'),
    randomTokens('< > = 0 5 1% 2s'),
    (left, right) => expect(outcomeOf(() => parseCheck(left + right))).toMatch(/read|refused/),
  ));

test('any id comes out of a URL and a JSON body as it went in, and never breaks a header', () => {
  const compile = (text, escaping) => compileTemplate(text, escaping, new Placeholders({}, 1));
  const url = compile('http://a/b?id={{user.id}}&c=1', inUrl);
  const json = compile('{"a": "{{user.id}}", "b": "\\"{{user.id}}\\"", "-{{user.id}}": 1}', inJson);
  const header = compile('{{user.id}}', inHeader);
  forAll(fc.oneof(fc.string({ unit: 'binary' }), randomTokens('" \\ {{ }} user.id & # % \r\n $& 7')), (id) => {
    const draw = { user: { id, events: 0 } };
    expect(Object.fromEntries(new URL(url(draw)).searchParams)).toEqual({ id, c: '1' });
    expect(JSON.parse(json(draw))).toEqual({ a: id, b: `"${id}"`, [`-${id}`]: 1 });
    expect(header(draw)).toMatch(/^[ -~]*$/);
  });
});

test('any template is filled, or refused with a hint', () =>
  forAll(
    randomTokens('{{ }} { } {{user.id}} user.id uuid faker. constructor | number " \\'),
    fc.constantFrom(inUrl, inJson),
    (text, escaping) => {
      const fill = () => compileTemplate(text, escaping, new Placeholders({}, 1))({ user: { id: 'a', events: 0 } });
      expect(outcomeOf(fill)).toMatch(/read|refused/);
    },
  ));

const parsed = (sql, engine) =>
  parseExpression(tokenize(sql, dialectOf(engine).tokens), ({ text }) => /^[ab]$/.exec(text)?.[0]);

/**
 * Writes a parsed expression as SQL with brackets around every operation, so that the result shows the precedence that
 * the parser chose.
 */
function toSql({ call, args = [], column, literal }) {
  const [first, ...rest] = args.map(toSql);
  if (!call) return column ?? `${literal}`;
  const forms = { not: `not ${first}`, 'is null': `${first} is null`, in: `${first} in (${rest})` };
  return `(${forms[call] ?? `${first} ${call} ${rest}`})`;
}

test('the parser reads a CHECK with the same meaning as SQLite does', () => {
  const db = new Sqlite();
  onTestFinished(() => db.close());
  const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(' '));
  const one = (words) => fc.constantFrom(...words.split(','));
  const { condition } = fc.letrec((tie) => ({
    sum: fc.oneof({ maxDepth: 3 }, one('a,b,"a",- b,0,2,7'), joined(tie('sum'), one('+,-,*,/,%'), tie('sum'))),
    condition: fc.oneof(
      { maxDepth: 3 },
      joined(tie('sum'), one('=,!=,<>,<,<=,>,>=,is,is not'), tie('sum')),
      joined(tie('sum'), one('between,NOT BETWEEN'), tie('sum'), one('and'), tie('sum')),
      joined(
        tie('sum'),
        fc.constantFrom('is null', 'is not null', 'notnull', 'not null', 'in (1, 2)', 'not in (a, 7)'),
      ),
      joined(one('not'), tie('condition')),
      joined(tie('condition'), one('and,OR,/* or */ and'), tie('condition')),
      joined(one('('), tie('condition'), one(')')),
    ),
  }));
  const values = '(select column1 as x from (values (null), (-3), (0), (2), (7)))';
  const answers = (sql) =>
    db.prepare(`select ${sql} from (select p.x as a, q.x as b from ${values} p, ${values} q)`).pluck().all();
  forAll(condition, (sql) => expect(answers(toSql(parsed(sql, 'sqlite')))).toEqual(answers(sql)));
});

test('the parser of CHECK constraints accepts any text without throwing', () =>
  forAll(
    randomTokens(`a 1 ( ) [ ] , . ' " :: - not and in is between at array /* $$ varying`),
    fc.constantFrom('sqlite', 'postgres'),
    (sql, engine) => expect(Object.keys(parsed(sql, engine))[0]).toMatch(/call|column|literal/),
  ));
