import { locate } from '../database/open.js';
import { openDataset } from './dataset.js';
import { featurePage, toFeatures } from './features.js';

const PAGE_USERS = 2000;

/** Scores every user with the reference model, a page at a time, so memory does not grow with the users. */
export async function scoreAll(db: string): Promise<{ rows: number }> {
  return (await locate(db)).read(async (reader) => {
    const { endMs, model } = await openDataset(reader);
    let rows = 0;
    let lastId = '';
    for (;;) {
      const page = await featurePage(reader.sql, endMs, lastId, PAGE_USERS);
      if (page.length === 0) return { rows };
      for (const row of page) model(toFeatures(row, endMs));
      rows += page.length;
      lastId = String(page.at(-1)?.user_id);
    }
  });
}
