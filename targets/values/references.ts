import { sumOf } from '../../base/arrays.js';
import { badInput } from '../../base/errors.js';
import { exactJson } from '../../base/json.js';
import { counted } from '../../base/quantities.js';
import type { Database } from '../../database/engine.js';
import { columnNamed, idColumnOf, linksOf, tableNamed } from '../../database/links.js';
import { readManifest } from '../../database/manifest.js';
import { quote } from '../../database/quote.js';
import type { DatabaseReader } from '../../database/reader.js';
import { cellJson } from '../../files/export/text.js';
import type { ResultColumn } from '../../schemas/cells.js';
import type { ValueSpec } from '../../schemas/target.js';
import { type Stream, weightedIndex } from '../../values/random.js';

/** The keys of a table, the most popular first, and how often to draw each. */
export interface WeightedKeys {
  keys: unknown[];
  weights: number[];
}

const MAX_KEYS = 200_000;
/** Popularity is counted in about this many of the rows that refer to the table. */
const SAMPLE_ROWS = 500_000;
/** The keys that are not in the sample may still be drawn. Together they weigh at most this share of the others. */
const UNSEEN_SHARE = 0.02;
/** A list of distinct keys takes at most this many draws for each key. */
const DRAWS_PER_KEY = 20;

type Reference = NonNullable<ValueSpec['references']>;

/** Builds a query for the keys and their counts, from the largest table that refers to them. */
async function keysSql(reader: DatabaseReader, { table: name, column }: Reference, origin: string): Promise<string> {
  const catalog = await reader.catalog();
  const table = tableNamed(catalog, name, origin);
  const key = column ?? idColumnOf(table);
  if (key === undefined) throw badInput(`${name} has no primary key.`, `Add a column to ${origin}.`);
  const quoted = (one: string): string => reader.pathOf(one).map(quote).join('.');
  const own = `k.${quote(columnNamed(table, key, origin).name)}`;
  const dataset = (await readManifest(reader))?.spec;
  let uses: { table: string; column: string; parentColumn: string; pages: number } | undefined;
  for (const child of catalog.values())
    for (const { parent, columns, parentColumns } of dataset ? linksOf(catalog, dataset, child) : child.foreignKeys) {
      const pages = parent === name && columns.length === 1 ? await reader.pagesOf(child.name) : 0;
      if (pages > (uses?.pages ?? 0))
        uses = { table: child.name, column: `${columns[0]}`, parentColumn: `${parentColumns[0]}`, pages };
    }
  const keys = `from ${quoted(name)} k`;
  const end = `where ${own} is not null group by ${own} order by 2 desc, 1 limit ${MAX_KEYS}`;
  if (!uses) return `select ${own}, 0 ${keys} ${end}`;
  const { total } = await reader.sql
    .selectFrom(reader.sql.dynamic.table(uses.table).as('t'))
    .select((builder) => builder.fn.countAll().as('total'))
    .executeTakeFirstOrThrow();
  const rows = Number(total);
  const sample = rows > SAMPLE_ROWS ? await reader.sampleOf(uses.table, SAMPLE_ROWS / rows, rows) : quoted(uses.table);
  const counts = `select ${quote(uses.column)} as used, count(*) as uses from ${sample} t group by 1`;
  return `select ${own}, coalesce(sum(c.uses), 0) ${keys} left join (${counts}) c on c.used = k.${quote(uses.parentColumn)} ${end}`;
}

/** If no row refers to the table, the keys get Zipf's weights in their own order. */
export async function readKeys(database: Database, name: string, spec: ValueSpec): Promise<WeightedKeys> {
  const { references = { table: '' }, count = 1 } = spec;
  const origin = `values.${name}.references`;
  const sql = await database.read((reader) => keysSql(reader, references, origin));
  const keys: unknown[] = [];
  const counts: number[] = [];
  const reader = await database.openRowReader();
  try {
    for await (const { columns, rows } of reader.select({ sql, values: [] }, { subject: origin }))
      for (const [key, uses] of rows) {
        keys.push(exactJson(cellJson(columns[0] as ResultColumn, key)));
        counts.push(Number(uses));
      }
  } finally {
    await reader.close();
  }
  if (keys.length < count)
    throw badInput(
      `values.${name} needs ${counted(count, 'key')}, and ${references.table} has ${counted(keys.length, 'key')}.`,
      'Lower count, or generate more rows.',
    );
  const total = sumOf(counts, Number);
  const unseen = Math.min(1, (UNSEEN_SHARE * total) / counts.filter((uses) => uses === 0).length);
  return { keys, weights: counts.map((uses, rank) => (total === 0 ? 1 / (rank + 1) : uses || unseen)) };
}

/** Returns a generator of one key, or of a list of `count` different keys. */
export function keyValues(
  { keys, weights }: WeightedKeys,
  count: number | undefined,
  stream: Stream,
): (row: number) => unknown {
  const pick = weightedIndex(keys.length, (index) => weights[index] ?? 0);
  if (count === undefined) return (row) => keys[pick(stream(row))];
  return (row) => {
    const picked = new Set<number>();
    for (let draw = 0; picked.size < count && draw < DRAWS_PER_KEY * count; draw++) picked.add(pick(stream(row, draw)));
    // If a few keys take nearly all the draws, the list is filled with the next most popular ones.
    for (let rank = 0; picked.size < count; rank++) picked.add(rank);
    return Array.from(picked, (index) => keys[index]);
  };
}
