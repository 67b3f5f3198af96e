import { referenceDataset } from '../../schemas/reference.js';

/** The reference dataset with 500 items instead of 50,000, which would take most of a small dataset's time. */
export function smallReference() {
  const dataset = referenceDataset();
  return { ...dataset, tables: { ...dataset.tables, items: { ...dataset.tables.items, rows: 500 } } };
}
