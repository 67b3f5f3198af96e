import { randomUUID } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { sumOf } from '../base/arrays.js';
import { createIndexes, createTable } from '../database/ddl.js';
import { writeManifest } from '../database/manifest.js';
import { generatedRowsCondition } from '../database/rows.js';
import type { Batch, RefreshedView, StagingTables, Writer } from '../database/writer.js';
import type { DatasetSpec } from '../schemas/dataset.js';
import { FEATURE_TABLE, MANIFEST_FORMAT, type Manifest } from '../schemas/manifest.js';
import type { Warning } from '../schemas/result.js';
import { startBatchGenerator } from './batches.js';
import type { Blueprint, TablePlan } from './blueprint.js';
import { forTable } from './error-context.js';
import type { OverwritePlan } from './overwrite.js';
import { indexesOfCreated } from './reuse.js';
import type { RowSource } from './rows/source.js';

export interface GenerateProgress {
  step: 'rows' | 'indexes';
  /** Rows written so far, over all tables. */
  rows: number;
  totalRows: number;
}

/** Generates and loads the rows in other processes, such as the workers of a queue. */
export interface DistributedLoader {
  warnings: Warning[];
  /** Serializes the blueprint for the workers. */
  serialize(blueprint: Blueprint): Promise<string>;
  /** Resolves when every slice is in the staging tables. `slices` holds the number of slices of each table. */
  fill(staging: StagingTables, slices: number[], onRows: (rows: number) => void, signal?: AbortSignal): Promise<void>;
}

interface WriteOptions {
  threads: number;
  loader?: DistributedLoader;
  /** The spec to store in the manifest. */
  dataset: DatasetSpec;
  reuseRecord: Manifest['reuse'];
  signal?: AbortSignal;
  onProgress?: (progress: GenerateProgress) => void;
}

/** Indexes and analyses a filled table. Returns its manifest entry, by which a later `--replace` recognises it. */
async function finishTable(
  writer: Writer,
  { name, created, seeded }: TablePlan,
  rows: number,
): Promise<Manifest['tables'][string]> {
  if (created) await createIndexes(writer, name, created);
  await writer.analyze(name);
  if (created) return { rows, columns: created.columns.map((column) => column.name) };
  const fingerprint = await writer.fingerprint({
    table: name,
    where: seeded && generatedRowsCondition(writer, seeded),
  });
  return { rows, fingerprint, seeded };
}

/**
 * Writes the rows, indexes, statistics and manifest in the writer's transaction, and refreshes the materialized views
 * that read the tables.
 */
export async function writeDataset(
  writer: Writer,
  { drop, clear }: OverwritePlan,
  source: RowSource,
  options: WriteOptions,
): Promise<RefreshedView[]> {
  const { tables, seed, endMs, like } = source.blueprint;
  const totalRows = sumOf(tables, ({ name }) => source.layout(name).rows);
  let rows = 0;

  async function report(step: GenerateProgress['step']): Promise<void> {
    options.onProgress?.({ step, rows, totalRows });
    // Writing to SQLite never yields to the event loop, so yield here to let signals and timers run.
    await setImmediate();
    options.signal?.throwIfAborted();
  }

  async function* reported(batches: AsyncIterable<Batch>): AsyncIterable<Batch> {
    for await (const batch of batches) {
      yield batch;
      rows += batch.rows;
      await report('rows');
    }
  }

  async function fillStagingTables(loader: DistributedLoader): Promise<StagingTables | undefined> {
    const staging = await writer.openStagingTables?.(tables, await loader.serialize(source.blueprint));
    if (!staging) return undefined;
    const onRows = (delivered: number): void => {
      rows = delivered;
      options.onProgress?.({ step: 'rows', rows, totalRows });
    };
    await loader.fill(
      staging,
      tables.map(({ name }) => source.layout(name).slices),
      onRows,
      options.signal,
    );
    if (rows !== totalRows) throw new Error(`The workers loaded ${rows} rows instead of ${totalRows}.`);
    return staging;
  }

  const staging = options.loader && (await fillStagingTables(options.loader));
  const namesOf = (created: boolean): string[] =>
    tables.filter((table) => Boolean(table.created) === created).map(({ name }) => name);
  const restore = await writer.refill(namesOf(false), clear);
  const swap = await writer.beginSwap([FEATURE_TABLE, ...drop], namesOf(true));
  const generator = await startBatchGenerator(source, writer.engine, staging ? 1 : options.threads);
  try {
    for (const [part, { name: table, columns, created }] of tables.entries()) {
      const target = { name: created ? swap.temporaryName(table) : table, columns, fresh: Boolean(created) };
      if (staging) {
        await report('indexes');
        await forTable(table, () => staging.moveRows(part, target));
        continue;
      }
      if (created) await createTable(writer, target.name, created);
      await forTable(table, () => writer.load(target, reported(generator.batches(table))));
    }
  } finally {
    await generator.close();
  }

  await report('indexes');
  await swap.finish();
  await restore();
  const written: Manifest['tables'] = {};
  for (const table of tables) {
    await report('indexes');
    written[table.name] = await finishTable(writer, table, source.layout(table.name).rows);
  }
  await report('indexes');
  const views = await writer.refreshViews?.([...namesOf(false), ...clear.map(({ table }) => table)]);
  const end = new Date(endMs).toISOString().slice(0, 10);
  await writeManifest(writer, {
    format: MANIFEST_FORMAT,
    id: randomUUID(),
    complete: true,
    spec: options.dataset,
    seed,
    end,
    tables: written,
    profile: like,
    reuse: options.reuseRecord && { ...options.reuseRecord, indexes: await indexesOfCreated(writer, written) },
  });
  return views ?? [];
}
