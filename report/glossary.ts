import type { PhaseResult } from '../schemas/result.js';
import type { Definition, ReportBlock } from './layout.js';

// The definitions that the terminal, Markdown and HTML reports print where they first use a term.

const TERMS = {
  event: ['Event', "one row of a user's history, such as a click or a purchase"],
  heavyUsers: ['Heavy users', 'the 1% of users with the most events. The other 99% are light users'],
  band: ['Band', 'the users whose number of events is in one range, such as 64-127'],
  firstTouch: ['First touch', "the first request for a user, before a cache can hold that user's data"],
  repeat: ['Repeat', 'a second request for the same user, which a cache may answer'],
  slo: ['SLO', 'the service level objective, which is the latency limit that --slo sets'],
  cliff: ['Cliff', 'the number of events from which a user misses the SLO, even with no other load'],
  page: [
    'Page',
    'the unit in which a database reads its tables and indexes, usually 8 kB in Postgres and 4 kB in SQLite',
  ],
  blastRadius: ['Blast radius', 'how many times slower light users become when heavy users send requests too'],
  phase: ['Phase', 'one part of the run, with its own load and its own choice of users'],
  check: ['Check', 'a limit on one measurement. It is inconclusive if the run cannot tell whether the limit is met'],
  bounds: ['Bounds', 'the range in which the true value probably lies'],
  ratio: [
    'Ratio',
    "the candidate's figure over the current version's, in turns of the same requests. Within noise, it may pass its limit",
  ],
  stall: ['Stall', 'the longest time with requests in flight and no response'],
} as const satisfies Record<string, Definition>;

export type GlossaryTerm = keyof typeof TERMS;

interface PhaseDefinition {
  /** The phases that share this definition. */
  names: string[];
  meaning: string;
  /** The terms that `meaning` relies on. */
  uses?: GlossaryTerm[];
}

const PHASES: PhaseDefinition[] = [
  {
    names: ['light', 'heavy'],
    meaning: 'first touches of light users and of heavy users, one at a time, from every band',
    uses: ['event', 'heavyUsers', 'firstTouch', 'band'],
  },
  {
    names: ['edge'],
    meaning: 'unusual users, with no events, one event, missing data or the most events',
    uses: ['event'],
  },
  { names: ['moderate'], meaning: 'moderate load, with all users requested equally often' },
  { names: ['peak'], meaning: 'the highest load, with users requested in proportion to their events', uses: ['event'] },
  {
    names: ['steady'],
    meaning: 'a fixed request rate, with users requested in proportion to their events',
    uses: ['event'],
  },
  {
    names: ['blast-alone', 'blast-mixed'],
    meaning: 'light users at a fixed rate, first alone and then together with heavy users',
    uses: ['heavyUsers'],
  },
  { names: ['blast-heavy'], meaning: "the heavy users' requests during blast-mixed", uses: ['heavyUsers'] },
];

/** The phases that are explained by the glossary term of the same name. */
const PHASE_TERMS = new Map<string, GlossaryTerm>([['repeat', 'repeat']]);

/**
 * Returns each definition only once. Make one glossary for each report, and call its methods in the order in which the
 * report is read.
 */
export class Glossary {
  private readonly explained = new Set<Definition | PhaseDefinition>();

  /** Returns a caption that defines the terms that are not yet explained. A false or undefined entry is ignored. */
  explain(...terms: (GlossaryTerm | false | undefined)[]): ReportBlock[] {
    return captionOf(this.define(terms));
  }

  /** Like `explain`, and also defines these phases. A phase that has no definition here is left to its row in the table. */
  explainWithPhases(terms: (GlossaryTerm | false | undefined)[], phases: Pick<PhaseResult, 'name'>[]): ReportBlock[] {
    const names = phases.map(({ name }) => name);
    const due = PHASES.filter((entry) => entry.names.some((name) => names.includes(name)) && this.isFirstUse(entry));
    return captionOf([
      ...this.define([
        ...terms,
        names.length > 0 && 'phase',
        ...due.flatMap(({ uses = [] }) => uses),
        ...names.map((name) => PHASE_TERMS.get(name)),
      ]),
      ...due.map((entry): Definition => [entry.names.join(', '), entry.meaning]),
    ]);
  }

  private define(terms: (GlossaryTerm | false | undefined)[]): Definition[] {
    return terms.flatMap((term) => (term && this.isFirstUse(TERMS[term]) ? [TERMS[term]] : []));
  }

  private isFirstUse(entry: Definition | PhaseDefinition): boolean {
    const isFirst = !this.explained.has(entry);
    this.explained.add(entry);
    return isFirst;
  }
}

function captionOf(definitions: Definition[]): ReportBlock[] {
  return definitions.length > 0 ? [{ definitions }] : [];
}
