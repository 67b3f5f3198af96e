import { JourneyStopped } from './steps.js';

/**
 * Catches the errors that a scenario throws outside its tasks, such as in a timer or in a promise that nothing awaits.
 * They would otherwise end the process. Any other error is thrown again. Returns a function that stops the catching.
 */
export function catchUncaughtErrors(
  isFromScenario: (error: unknown) => boolean,
  onError: (error: unknown) => void,
): () => void {
  if (process.hasUncaughtExceptionCaptureCallback()) return () => {};
  const release = (): void => process.setUncaughtExceptionCaptureCallback(null);
  process.setUncaughtExceptionCaptureCallback((error) => {
    if (error instanceof JourneyStopped) return;
    if (isFromScenario(error)) return onError(error);
    release();
    process.nextTick(() => {
      throw error;
    });
  });
  return release;
}
