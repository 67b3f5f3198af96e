import { isDeepStrictEqual } from 'node:util';
import { version } from '../base/version.js';
import { readManifest } from '../database/manifest.js';
import { countRows, generatedRowsCondition } from '../database/rows.js';
import type { Writer } from '../database/writer.js';
import type { DatasetSpec } from '../schemas/dataset.js';
import type { GenerateSummary } from '../schemas/generated.js';
import type { Manifest } from '../schemas/manifest.js';
import type { Profile } from '../schemas/profile.js';

// Decides whether a database already holds the rows that `gen` would write.

interface WantedDataset {
  dataset: DatasetSpec;
  seed: number;
  end: string;
  like?: Profile;
  users?: number;
  avgEvents?: number;
  maxEvents?: number;
}

type Summary = Omit<GenerateSummary, 'durationMs'>;
type ReuseRecord = NonNullable<Manifest['reuse']>;

/** A value as it is after it has been stored, without the keys that hold undefined. */
const asStored = <T>(value: T): T => JSON.parse(JSON.stringify(value ?? null));

function settingsOf({ users, avgEvents, maxEvents }: WantedDataset): ReuseRecord['settings'] {
  const all = {
    "cliffgate's version": version,
    '--users': users,
    '--avg-events': avgEvents,
    '--max-events': maxEvents,
  };
  return Object.fromEntries(
    Object.entries(all).flatMap(([name, value]) => (value === undefined ? [] : [[name, value]])),
  );
}

export function reuseRecordOf({ db: _, ...summary }: Summary, wanted: WantedDataset): ReuseRecord {
  return { settings: settingsOf(wanted), summary };
}

function otherSetting(
  { seed, end, spec, profile }: Manifest,
  { settings }: ReuseRecord,
  wanted: WantedDataset,
): string | undefined {
  const before: ReuseRecord['settings'] = { ...settings, '--seed': seed };
  const now: ReuseRecord['settings'] = { ...settingsOf(wanted), '--seed': wanted.seed };
  const name = Object.keys({ ...before, ...now }).find((key) => before[key] !== now[key]);
  if (name) return `${name} was ${before[name] ?? 'not given'}, and is now ${now[name] ?? 'not given'}`;
  if (!isDeepStrictEqual(asStored(spec), asStored(wanted.dataset))) return "the config's dataset has changed";
  if (!isDeepStrictEqual(asStored(profile), asStored(wanted.like))) return 'the profile in --like has changed';
  return end === wanted.end ? undefined : `it ends on ${end}, and not on ${wanted.end} (--end is today by default)`;
}

export async function indexesOfCreated(writer: Writer, tables: Manifest['tables']): Promise<Record<string, string>> {
  const entries: [string, string][] = [];
  for (const [table, { columns }] of Object.entries(tables)) {
    const indexes = columns ? await writer.indexesOf(table) : [];
    entries.push([table, `${indexes.map(({ keys }) => JSON.stringify(keys)).sort()}`]);
  }
  return Object.fromEntries(entries);
}

/** A table that cliffgate created is known by its columns and its number of rows, and the user's own by every value. */
async function changedTable(writer: Writer, tables: Manifest['tables']): Promise<string | undefined> {
  for (const [table, { rows, columns, fingerprint, seeded }] of Object.entries(tables)) {
    const present = await writer.columnsOf(table);
    if (!present || (seeded && !present.includes(seeded.column))) return table;
    const isSame = columns
      ? present.join() === columns.join() && (await countRows(writer, table)) === rows
      : fingerprint === (await writer.fingerprint({ table, where: seeded && generatedRowsCondition(writer, seeded) }));
    if (!isSame) return table;
  }
  return undefined;
}

/**
 * Returns the summary of the database's dataset if that is the wanted one, or else the first difference in words. It
 * returns undefined if the database holds no generated dataset.
 */
export async function findReusable(
  writer: Writer,
  wanted: WantedDataset,
): Promise<{ summary: Summary } | { difference: string } | undefined> {
  const manifest = await readManifest(writer);
  if (!manifest?.complete) return undefined;
  if (!manifest.reuse) return { difference: 'an earlier version of cliffgate wrote it' };
  const difference = otherSetting(manifest, manifest.reuse, wanted);
  if (difference) return { difference };
  const table = await changedTable(writer, manifest.tables);
  if (table) return { difference: `the table "${table}" has changed since gen wrote it` };
  const indexes = await indexesOfCreated(writer, manifest.tables);
  const reindexed = Object.keys(indexes).find((name) => indexes[name] !== manifest.reuse?.indexes?.[name]);
  if (reindexed) return { difference: `the indexes of the table "${reindexed}" have changed since gen wrote it` };
  // This version of cliffgate wrote the summary, so it has today's form.
  return { summary: { ...(manifest.reuse.summary as Omit<Summary, 'db'>), db: writer.label, reused: true } };
}
