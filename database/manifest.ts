import { badInput, refuseNewerFormat } from '../base/errors.js';
import { MANIFEST_FORMAT, MANIFEST_TABLE, type Manifest, manifestSchema } from '../schemas/manifest.js';
import type { DatabaseReader } from './reader.js';
import type { Writer } from './writer.js';

function parseRow(row: Record<string, unknown>): Manifest | undefined {
  try {
    const json = (column: string): unknown => JSON.parse(String(row[column]));
    const complete = row.complete === 1;
    return manifestSchema.parse({
      ...row,
      complete,
      seed: json('seed'),
      end: row.end_date,
      spec: json('spec'),
      tables: json('tables'),
      profile: json('profile') ?? undefined,
      reuse: row.reuse ? json('reuse') : undefined,
    });
  } catch {
    return undefined;
  }
}

/** Reads the manifest. Returns undefined if `gen` has never written to this database. */
export async function readManifest(reader: DatabaseReader): Promise<Manifest | undefined> {
  if (!(await reader.columnsOf(MANIFEST_TABLE))) return undefined;
  const row = await reader.sql.selectFrom(MANIFEST_TABLE).selectAll().executeTakeFirst();
  if (!row) return undefined;
  refuseNewerFormat(`The dataset in ${reader.label}`, row, MANIFEST_FORMAT);
  const manifest = parseRow(row);
  if (manifest) return manifest;
  throw badInput(
    `The table ${MANIFEST_TABLE} in ${reader.label} is damaged.`,
    'Generate the dataset into another --db.',
  );
}

/** Reads the manifest, and fails unless the dataset is complete and all its tables still exist. */
export async function requireManifest(reader: DatabaseReader): Promise<Manifest> {
  const manifest = await readManifest(reader);
  if (!manifest?.complete) {
    throw badInput(
      `${reader.label} holds no finished cliffgate dataset.`,
      'Run "cliffgate gen" first, or "cliffgate init" if the tables are your own.',
    );
  }
  for (const table of Object.keys(manifest.tables)) {
    if (!(await reader.columnsOf(table))) {
      throw badInput(`The dataset in ${reader.label} has lost its table "${table}".`, 'Run "cliffgate gen --replace".');
    }
  }
  return manifest;
}

export async function writeManifest(writer: Writer, manifest: Manifest): Promise<void> {
  const { sql } = writer;
  await sql.schema
    .createTable(MANIFEST_TABLE)
    .ifNotExists()
    .addColumn('format', 'integer')
    .addColumn('id', 'text')
    .addColumn('complete', 'integer')
    .addColumn('seed', 'text')
    .addColumn('end_date', 'text')
    .addColumn('spec', 'text')
    .addColumn('tables', 'text')
    .addColumn('profile', 'text')
    .execute();
  // The table of an earlier version lacks this column.
  if (!(await writer.columnsOf(MANIFEST_TABLE))?.includes('reuse'))
    await sql.schema.alterTable(MANIFEST_TABLE).addColumn('reuse', 'text').execute();
  await sql.deleteFrom(MANIFEST_TABLE).execute();
  await sql
    .insertInto(MANIFEST_TABLE)
    .values({
      format: manifest.format,
      id: manifest.id,
      complete: Number(manifest.complete),
      seed: String(manifest.seed),
      end_date: manifest.end,
      spec: JSON.stringify(manifest.spec),
      tables: JSON.stringify(manifest.tables),
      profile: JSON.stringify(manifest.profile ?? null),
      reuse: JSON.stringify(manifest.reuse),
    })
    .execute();
}
