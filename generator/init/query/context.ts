import type { DatabaseReader } from '../../../database/engine.js';
import type { Plan } from '../plan.js';
import type { Schema } from '../schema.js';

/** What the steps that turn queries into a plan share. */
export interface PlanContext {
  reader: DatabaseReader;
  schema: Schema;
  plan: Plan;
  holdingRows: string[];
  nowMs: number;
}
