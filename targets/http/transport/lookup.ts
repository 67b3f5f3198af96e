import type { LookupAddress } from 'node:dns';
import { lookup } from 'node:dns/promises';
import { closeSync, openSync } from 'node:fs';
import type { LookupFunction } from 'node:net';
import { devNull } from 'node:os';
import { codeOf } from '../../../base/errors.js';

/** The addresses of a host are looked up again after this long, so that a long run follows a change. */
const FRESH_MS = 30_000;

interface Entry {
  addresses: Promise<LookupAddress[]>;
  lookedUpAt: number;
  uses: number;
}

/** Out of file descriptors, a resolver may give any error, even that the name does not exist. */
function causeOf(error: unknown): unknown {
  try {
    closeSync(openSync(devNull, 'r'));
    return codeOf(error) === 'ENOTFOUND'
      ? error
      : Object.assign(new Error('lookup failed', { cause: error }), { code: 'ELOOKUP' });
  } catch (limit) {
    return limit;
  }
}

/** Starts with another address of the preferred family each time, so that connections spread as they do with DNS. */
function rotated(addresses: LookupAddress[], turn: number): LookupAddress[] {
  const preferred = addresses.filter(({ family }) => family === addresses[0]?.family);
  const first = preferred[turn % preferred.length];
  return first ? [first, ...addresses.filter((address) => address !== first)] : addresses;
}

/** Returns a function for a socket's `lookup` option. If a later lookup fails, the earlier addresses stay in use. */
export function cachedLookup(): LookupFunction {
  const entries = new Map<string, Entry>();

  function entryFor(host: string, hints: number | undefined): Entry {
    const known = entries.get(host);
    if (known && performance.now() - known.lookedUpAt < FRESH_MS) return known;
    const addresses = lookup(host, { all: true, hints }).catch((error: unknown) => {
      if (known) return known.addresses;
      entries.delete(host);
      throw causeOf(error);
    });
    const entry = { addresses, lookedUpAt: performance.now(), uses: known?.uses ?? 0 };
    entries.set(host, entry);
    return entry;
  }

  return (host, { all, hints }, done) => {
    const entry = entryFor(host, hints);
    entry.addresses.then(
      (found) => {
        const addresses = rotated(found, entry.uses++);
        done(null, all ? addresses : (addresses[0]?.address ?? ''), addresses[0]?.family);
      },
      (error: Error) => done(error, ''),
    );
  };
}
