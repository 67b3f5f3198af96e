import { z } from 'zod';
import { whole } from '../base/field-schemas.js';

// The parts from which each public function builds the schema of its options.

export { between, callback, encodingName, milliseconds, oneOf, whole } from '../base/field-schemas.js';

export const DEFAULT_DB = 'cliffgate.db';

export const dbOption = z.string().min(1, { error: 'a file name or a postgres:// URL, not empty' });
export const seedOption = whole(0, Number.MAX_SAFE_INTEGER).default(42);
export const signalOption = z.instanceof(AbortSignal).optional();
