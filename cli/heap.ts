import { setFlagsFromString } from 'node:v8';

/** By default V8 lets a heap grow to four times its live size before it collects. This also applies to worker threads. */
export function limitHeapGrowth(): void {
  setFlagsFromString('--heap-growing-percent=50');
}
