/**
 * Calls `read` again and again, until the returned function is called. After each call it rests for at least `gapMs`,
 * and long enough that the calls use no more than `coreShare` of one core, however many processes there are to read.
 */
export function readRepeatedly(read: () => void, gapMs: number, coreShare: number): () => void {
  const readAndRest = (): void => {
    const startedAt = performance.now();
    read();
    timer = setTimeout(readAndRest, Math.max(gapMs, (1 / coreShare - 1) * (performance.now() - startedAt)));
  };
  let timer = setTimeout(readAndRest, gapMs);
  return () => clearTimeout(timer);
}
