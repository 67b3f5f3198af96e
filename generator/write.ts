import { randomUUID } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import { sumOf } from '../base/arrays.js';
import { createIndexes, createTable } from '../database/ddl.js';
import type { Batch, RefreshedView, StagingTables, Writer } from '../database/engine.js';
import { writeManifest } from '../database/manifest.js';
import { ownRows } from '../database/rows.js';
import type { DatasetSpec } from '../schemas/dataset.js';
import { FEATURE_TABLE, MANIFEST_FORMAT, type Manifest } from '../schemas/manifest.js';
import type { Warning } from '../schemas/result.js';
import { startBatchMaker } from './batches.js';
import { forTable } from './blame.js';
import type { Blueprint } from './blueprint.js';
import type { Claim } from './ownership.js';
import type { RowSource } from './rows/source.js';

export interface GenerateProgress {
  step: 'rows' | 'indexes';
  /** Rows written so far, over all tables. */
  rows: number;
  totalRows: number;
}

/** Has other processes make and load the rows. */
export interface Spread {
  warnings: Warning[];
  pack(blueprint: Blueprint): Promise<string>;
  /** Resolves when every slice is in the depot. `slices` has their number for each table. */
  fill(staging: StagingTables, slices: number[], onRows: (rows: number) => void, signal?: AbortSignal): Promise<void>;
}

interface WriteOptions {
  threads: number;
  spread?: Spread;
  /** For the manifest. */
  dataset: DatasetSpec;
  signal?: AbortSignal;
  onProgress?: (progress: GenerateProgress) => void;
}

/** Writes rows, indexes, statistics and manifest within the writer's transaction, and refreshes the views on them. */
export async function writeDataset(
  writer: Writer,
  { drop, clear }: Claim,
  source: RowSource,
  options: WriteOptions,
): Promise<RefreshedView[]> {
  const { tables, seed, endMs, like } = source.blueprint;
  const totalRows = sumOf(tables, ({ name }) => source.layout(name).rows);
  let rows = 0;

  async function report(step: GenerateProgress['step']): Promise<void> {
    options.onProgress?.({ step, rows, totalRows });
    // SQLite writes without ever yielding; signals and timers need this turn of the event loop.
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

  async function fillStagingTables(spread: Spread): Promise<StagingTables | undefined> {
    const staging = await writer.openStagingTables?.(tables, await spread.pack(source.blueprint));
    if (!staging) return undefined;
    const onRows = (delivered: number): void => {
      rows = delivered;
      options.onProgress?.({ step: 'rows', rows, totalRows });
    };
    await spread.fill(
      staging,
      tables.map(({ name }) => source.layout(name).slices),
      onRows,
      options.signal,
    );
    if (rows !== totalRows) throw new Error(`The workers loaded ${rows} rows of ${totalRows}.`);
    return staging;
  }

  const staging = options.spread && (await fillStagingTables(options.spread));
  const namesOf = (created: boolean): string[] =>
    tables.filter((table) => Boolean(table.created) === created).map(({ name }) => name);
  const restore = await writer.refill(namesOf(false), clear);
  const swap = await writer.stage([FEATURE_TABLE, ...drop], namesOf(true));
  const maker = await startBatchMaker(source, writer.engine, staging ? 1 : options.threads);
  try {
    for (const [part, { name: table, columns, created }] of tables.entries()) {
      const target = { name: created ? swap.stagedName(table) : table, columns, fresh: Boolean(created) };
      if (staging) {
        await report('indexes');
        await forTable(table, () => staging.collect(part, target));
        continue;
      }
      if (created) await createTable(writer, target.name, created);
      await forTable(table, () => writer.load(target, reported(maker.batches(table))));
    }
  } finally {
    await maker.close();
  }

  await report('indexes');
  await swap.finish();
  await restore();
  const written: Manifest['tables'] = {};
  for (const { name, created, seeded } of tables) {
    await report('indexes');
    if (created) await createIndexes(writer, name, created);
    await writer.analyze(name);
    const proof = created
      ? { columns: created.columns.map((column) => column.name) }
      : { fingerprint: await writer.fingerprint({ table: name, where: seeded && ownRows(writer, seeded) }), seeded };
    written[name] = { rows: source.layout(name).rows, ...proof };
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
  });
  return views ?? [];
}
