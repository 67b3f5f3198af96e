import { Unwind } from './steps.js';

/**
 * Catches what a scenario throws outside its tasks, as from a timer or a promise that nothing awaits, which would end
 * the process. Anything else is thrown again. The function that it returns stops this.
 */
export function catchUncaughtErrors(
  isScenarios: (error: unknown) => boolean,
  onStray: (error: unknown) => void,
): () => void {
  if (process.hasUncaughtExceptionCaptureCallback()) return () => {};
  const release = (): void => process.setUncaughtExceptionCaptureCallback(null);
  process.setUncaughtExceptionCaptureCallback((error) => {
    if (error instanceof Unwind) return;
    if (isScenarios(error)) return onStray(error);
    release();
    process.nextTick(() => {
      throw error;
    });
  });
  return release;
}
