import type { DatabaseReader } from '../../../database/reader.js';
import type { DatasetPlan } from '../plan.js';
import type { SchemaGraph } from '../schema-graph.js';

/** The state that is shared by the steps that turn queries into a plan. */
export interface PlanContext {
  reader: DatabaseReader;
  schema: SchemaGraph;
  plan: DatasetPlan;
  /** The tables that contain rows which cliffgate did not write. */
  holdingRows: string[];
  nowMs: number;
}
