import type { TargetSpec } from '../../schemas/target.js';
import { DEFAULT_TIMEOUT_MS } from '../target.js';
import { isModelProtocol } from './protocols/all.js';

const MODEL_TIMEOUT_MS = 60_000;

/** A language model gets a longer default, because it takes many seconds to write an answer. */
export function httpTimeoutMs(spec: TargetSpec): number {
  const asksModel = [spec, ...Object.values(spec.requests ?? {})].some(({ protocol }) => isModelProtocol(protocol));
  return spec.timeoutMs ?? (asksModel ? MODEL_TIMEOUT_MS : DEFAULT_TIMEOUT_MS);
}
