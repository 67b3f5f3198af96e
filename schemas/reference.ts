import type { ColumnSpec, DatasetSpec } from './dataset.js';

// A locale that is repeated is picked more often. Most text is English, and some is not ASCII.
const locales = ['en', 'en', 'en', 'en_IN', 'en_IN', 'en_GB', 'de', 'ja'];

function weighted(weights: Record<string, number>): ColumnSpec {
  return { type: 'text', choice: weights };
}

/** The dataset that the reference service reads. The generator treats it like any other dataset. With
 * `yieldsToProfile`, a profile decides when users sign up and which items are popular. */
export function referenceDataset(yieldsToProfile = false): DatasetSpec {
  const guess = yieldsToProfile ? { guess: true } : {};
  return {
    users: { table: 'users', id: 'user_id', since: 'signup_date' },
    tables: {
      users: {
        key: ['user_id'],
        columns: {
          user_id: { type: 'text', sequence: { prefix: 'USR', digits: 8 } },
          signup_date: { type: 'date', recent: { days: 3 * 365 }, ...guess },
          segment: weighted({ free: 0.55, standard: 0.35, premium: 0.1 }),
          country: weighted({ IN: 0.4, US: 0.25, GB: 0.15, DE: 0.1, SG: 0.1 }),
          device_type: weighted({ mobile: 0.65, desktop: 0.28, tablet: 0.07 }),
        },
      },
      profiles: {
        oneToOne: { column: 'user_id', share: 0.92 },
        key: ['user_id'],
        columns: {
          user_id: { type: 'text' },
          name: { type: 'text', faker: 'person.fullName', locales, nulls: 0.02 },
          email: { type: 'text', faker: 'internet.exampleEmail', nulls: 0.05 },
          city: { type: 'text', faker: 'location.city', locales, nulls: 0.1 },
          birth_year: { type: 'integer', faker: 'number.int', args: [{ min: 1950, max: 2005 }], nulls: 0.15 },
        },
      },
      items: {
        rows: 50_000,
        key: ['item_id'],
        columns: {
          item_id: { type: 'text', sequence: { prefix: 'ITEM', digits: 6 } },
          name: { type: 'text', faker: 'commerce.productName' },
          category: { type: 'text', faker: 'commerce.department' },
          price: { type: 'real', logNormal: { mu: 3.5, sigma: 1 }, decimals: 2 },
        },
      },
      events: {
        perUser: { column: 'user_id' },
        time: 'event_timestamp',
        key: ['event_id'],
        indexes: [['user_id'], ['event_timestamp']],
        columns: {
          event_id: { type: 'integer', sequence: {} },
          user_id: { type: 'text' },
          event_type: weighted({ view: 0.45, click: 0.25, add_to_cart: 0.12, purchase: 0.1, search: 0.08 }),
          event_timestamp: { type: 'timestamp' },
          item_id: { type: 'text', references: { table: 'items', column: 'item_id', zipf: 1 }, ...guess },
          session_duration_seconds: { type: 'integer', exponential: { mean: 180 } },
          amount: {
            type: 'real',
            logNormal: { mu: 5, sigma: 1.2 },
            decimals: 2,
            when: { column: 'event_type', is: 'purchase', otherwise: 0 },
          },
        },
      },
    },
  };
}
