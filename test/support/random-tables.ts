import seedrandom from 'seedrandom';

// Writes random tables as spreadsheets, database shells and scripts do. It knows nothing about the reader.

const NAMES =
  'alice bob carol dave erin frank grace heidi ivan judy mallory niaj olivia peggy rupert sybil trent'.split(' ');
const TEXTS = ['tv', 'big tv', 'red, blue', 'a;b', 'x|y', '"Live" at noon', 'screen 27"', '"big one', 'two\nlines', ''];
const TITLES = ['Monthly export', 'Report, March', '# exported by a script', 'Report,Events', 'Owner: data team'];
const FOOTERS = [
  '(20 rows)',
  '(20 rows affected)',
  '[20 rows x 3 columns]',
  '\nCompletion time: 2024-03-01T10:00:00',
  '-- end, at last',
];

function tools(seed) {
  const random = seedrandom(seed);
  const below = (count) => Math.floor(random() * count);
  const pick = (items) => items[below(items.length)];
  const shuffled = (items) =>
    items
      .map((item) => [random(), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
  return { below, pick, shuffled, chance: (share) => random() < share };
}

function otherColumns({ below, pick, chance }) {
  const day = () => `2024-03-${10 + below(19)}`;
  return {
    event: () => pick(['view', 'buy', 'add_to_cart', 'purchased']),
    page: () => pick(['/home', '/cart', `/item/${below(2000)}`]),
    day,
    seen_at: () => `${day()} ${10 + below(9)}:${10 + below(40)}:00`,
    amount: () => (below(20_000) / 100).toFixed(2),
    follower_count: () => `${below(900)}`,
    paid: () => pick(['yes', 'no']),
    note: () => (chance(0.5) ? 'tv' : pick(TEXTS)),
  };
}

const quoted = (cell) => `"${cell.replaceAll('"', '""')}"`;
const oneLine = (cell) => cell.replace('\n', ' ');
const oneWord = (cell) => cell.replace(/[\s"]/g, '_') || '-';
const widthsOf = (rows) => rows[0].map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));

/** Each style returns a function that writes one row. Only some can show a blank cell. */
const STYLES = {
  csv({ pick, chance }) {
    const delimiter = pick([',', ',', ';', '\t', '|']);
    const isAlways = chance(0.2);
    const end = chance(0.1) ? delimiter : '';
    const write = (cell) => (isAlways || /["\n]/.test(cell) || cell.includes(delimiter) ? quoted(cell) : cell);
    return (row) => row.map(write).join(delimiter) + end;
  },
  unquoted({ pick }) {
    const delimiter = pick(['\t', '::']);
    return (row) => row.map(oneLine).join(delimiter);
  },
  psql(_, rows) {
    const widths = widthsOf(rows);
    return (row) =>
      ` ${row.map((cell, column) => oneLine(cell).replace(/[|"]/g, '/').padEnd(widths[column])).join(' | ')}`;
  },
  padded({ pick, chance }, rows, hasHeader) {
    // Without a header, single spaces would not show which columns there are.
    const gap = pick([hasHeader ? ' ' : '  ', '  ', '   ']);
    const pads = rows[0].map(() => (chance(0.3) ? 'padStart' : 'padEnd'));
    const widths = widthsOf(rows);
    return (row) =>
      row.map((cell, column) => oneLine(cell).replaceAll('"', "'")[pads[column] ?? 'padEnd'](widths[column])).join(gap);
  },
  overflowing: () => (row) => row.map((cell) => oneWord(cell).padEnd(8)).join(' '),
  uneven:
    ({ below }) =>
    (row) =>
      row.map((cell) => ' '.repeat(1 + below(3)) + oneWord(cell)).join(''),
  tabRuns: () => (row) =>
    row
      .map((cell) => oneWord(cell) + (oneWord(cell).length < 8 ? '\t' : ''))
      .join('\t')
      .trimEnd(),
};

/** Each of these makes one change to the lines below the header. */
const DAMAGES = {
  shortRow: ({ below, pick }, { lines, rows, write, header, idPlace }) => {
    const index = below(rows.length);
    lines[index] = write(rows[index].toSpliced(pick([...header.keys()].filter((place) => place !== idPlace)), 1));
  },
  longRow: ({ below }, { lines, rows, write }) => {
    const index = below(rows.length);
    lines[index] = write(rows[index].toSpliced(below(rows[index].length), 0, 'extra'));
  },
  comment: ({ below, pick }, { lines }) =>
    lines.splice(below(lines.length), 0, pick(['# checked, twice', '#checked,twice', '// page 2'])),
  secondHeader: ({ below, shuffled }, { lines, rows, header, write }) => {
    const index = 1 + below(rows.length - 1);
    const order = shuffled([...header.keys()]);
    lines.splice(
      index,
      Infinity,
      ...[header, ...rows.slice(index)].map((row) => write(order.map((place) => row[place]))),
    );
  },
  total: ({ pick, chance }, { lines, rows, header, write, idPlace }) => {
    const sumOf = (column) =>
      rows.every((row) => /^[\d.]+$/.test(row[column]))
        ? `${+rows.reduce((sum, row) => sum + +row[column], 0).toFixed(2)}`
        : '';
    const row = header.map((_, column) =>
      column === idPlace ? pick(['Total', 'Gesamt', 'Итого', 'Cyfanswm']) : sumOf(column),
    );
    if (row.filter(Boolean).length === 1) row[(idPlace + 1) % row.length] = `${rows.length}`;
    lines.splice(chance(0.5) ? 0 : lines.length, 0, write(row));
  },
};

/** `truth` is the user of each event for a log, and each id with its count for a population. */
export function randomTable(seed, kind, isDamaged) {
  const random = tools(`${seed} ${kind} ${isDamaged}`);
  const { below, pick, shuffled, chance } = random;
  const idOf = pick([(n) => NAMES[n], (n) => `u${n * 37}`, (n) => `${1000 + n}`, (n) => `${n}`.padStart(5, '0')]);
  const style = pick(['csv', 'csv', 'csv', ...Object.keys(STYLES)]);
  const others = otherColumns(random);
  const isLog = kind === 'log';
  const idName = pick(['user_id', 'userId', 'customer_id', 'USER']);
  const hasHeader = isDamaged || !isLog || style === 'tabRuns' || chance(0.8);
  const extra = shuffled(Object.keys(others)).slice(0, Number(isLog) + below(4));
  const header = shuffled([idName, ...(isLog ? [] : [pick(['events', 'event_count', 'count'])]), ...extra]);
  const cellOf = (name, index) => {
    if (name !== idName) return others[name]?.() ?? `${1 + below(10 ** (1 + below(5)))}`;
    return !isLog ? idOf(index) : index > 2 && chance(0.05) ? '' : idOf(below(1 + below(12)));
  };
  const rows = Array.from({ length: isLog ? 10 + below(40) : 5 + below(12) }, (_, index) =>
    header.map((name) => cellOf(name, index)),
  );
  const write = STYLES[style](random, [header, ...rows], hasHeader);
  const idPlace = header.indexOf(idName);
  const lines = rows.map(write);
  // In a table with spaces, a row without one cell may be the same text as a row with a blank cell.
  const damages = Object.keys(DAMAGES).filter(
    (name) => !['padded', 'overflowing', 'uneven'].includes(style) || !name.endsWith('Row'),
  );
  if (isDamaged) DAMAGES[pick(damages)](random, { lines, rows, header, write, idPlace });
  const top = hasHeader
    ? [...(chance(0.3) ? [pick(TITLES) + pick(['', '\n'])] : []), write(header), ...(chance(0.2) ? ['-----+---'] : [])]
    : [];
  const text = `${[...top, ...lines, ...(chance(0.3) ? [pick(FOOTERS)] : [])].join('\n')}\n`;
  const countPlace = header.findIndex((name) => name !== idName && !others[name]);
  return {
    text: chance(0.3) ? text.replaceAll('\n', '\r\n') : text,
    userColumn: hasHeader ? undefined : `${idPlace + 1}`,
    truth: isLog
      ? rows.map((row) => row[idPlace]).filter(Boolean)
      : rows.map((row) => [row[idPlace], +row[countPlace]]),
  };
}
