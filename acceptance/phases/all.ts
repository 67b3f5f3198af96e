import { answersPhase } from './answers.js';
import { blastPhase } from './blast.js';
import { dataPhase } from './data.js';
import { edgePhase } from './edge.js';
import { moderatePhase } from './moderate.js';
import { peakPhase } from './peak.js';
import type { GatePhase } from './phase.js';
import { steadyPhase } from './steady.js';
import { sweepPhase } from './sweep.js';

/** The gate runs these in order. The sweep comes before any load, because load would warm the caches of heavy users. */
export const GATE_PHASES: GatePhase[] = [
  dataPhase,
  sweepPhase,
  edgePhase,
  moderatePhase,
  peakPhase,
  steadyPhase,
  blastPhase,
  answersPhase,
];
