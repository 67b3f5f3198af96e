import type { Result } from '../../schemas/result.js';
import { GATE_PHASES } from '../phases/all.js';

/** The phases that a command's checks may name. */
export interface CheckScope {
  /** A check that names no phase applies to each of these. */
  loadPhases: string[];
  others: string[];
}

export const SCOPES: Record<Result['command'], CheckScope> = {
  stress: { loadPhases: ['main'], others: ['service'] },
  cliff: { loadPhases: [], others: ['cliff', 'heavy', 'work', 'data', 'service'] },
  gate: {
    loadPhases: GATE_PHASES.flatMap(({ kind, names }) => (kind === 'load' ? names : [])),
    others: [...GATE_PHASES.flatMap(({ kind, names }) => (kind === 'load' ? [] : names)), 'service'],
  },
  batch: { loadPhases: [], others: ['batch'] },
};
