import { rounded } from '../../base/quantiles.js';
import type { AdvisedIndex } from '../../database/work.js';
import type { Diagnosis } from '../../schemas/result.js';
import type { WorkFindings } from '../../stress/experiments/work/findings.js';
import type { StatementBand, StatementProfile } from '../../stress/experiments/work/profiles.js';

export interface Measurements extends WorkFindings {
  sloMs: number;
  hasCliff?: boolean;
  /** Whether a request's latency can be compared with its time in the database. */
  comparesTimes?: boolean;
  /** Whether the service ran no statement in the database at all. */
  isUntouched?: boolean;
}

/** The figures of one statement, or of one whole request, for a light band and for the band where it costs most. */
export type Evidence = Record<string, number>;

/** A diagnosis before it is put into words. */
export interface Finding {
  code: Diagnosis['code'];
  statement?: string;
  request?: string;
  evidence: Evidence;
  /** What the finding adds to the mean request, in rough milliseconds. It only puts the findings in order. */
  cost: number;
  indexes?: AdvisedIndex[];
  /** The name of an index that should already serve the statement. */
  existingIndex?: string;
  /** Whether the statement ranks all of a user's rows. */
  ranks?: boolean;
  isUntouched?: boolean;
}

export type Diagnose = (measurements: Measurements) => Finding[];

/** Leaves out the figures that were not measured. */
export function evidenceOf(figures: Evidence): Evidence {
  const known = Object.entries(figures).filter(([, value]) => Number.isFinite(value));
  return Object.fromEntries(known.map(([name, value]) => [name, Number.isInteger(value) ? value : rounded(value)]));
}

export function statementEvidence(light: StatementBand, heavy: StatementBand): Evidence {
  return evidenceOf({
    lightEvents: light.events,
    lightCalls: light.calls,
    lightRows: light.rows,
    lightPages: light.pages,
    lightMs: light.timeMs,
    heavyEvents: heavy.events,
    heavyCalls: heavy.calls,
    heavyRows: heavy.rows,
    heavyPages: heavy.pages,
    heavyMs: heavy.timeMs,
  });
}

/** Makes a diagnosis from a function that looks at one statement. */
export function forEachStatement(
  code: Finding['code'],
  diagnose: (statement: StatementProfile, all: Measurements) => Omit<Finding, 'code'> | undefined,
): Diagnose {
  return (measurements) =>
    measurements.statements.flatMap((statement) => {
      const found = diagnose(statement, measurements);
      return found ? { code, statement: statement.text, request: statement.request, ...found } : [];
    });
}
