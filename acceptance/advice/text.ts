import { counted, formatMs, formatNumber, formatShare } from '../../base/quantities.js';
import type {
  Advice,
  AdviceCode,
  AdviceParams,
  DegradedAnswers,
  NoAnswerCause,
  Remedy,
  StoredAdvice,
  SweepLimit,
  UnmeasuredWork,
} from '../../schemas/advice.js';

const REMEDIES: Record<Remedy, string> = {
  precompute: 'Precompute features',
  'precompute-or-cache': 'Precompute or cache features',
  'shorten-prompts': 'Shorten or summarise the history in prompts',
};

const SWEEP_LIMITS: Record<SweepLimit, string> = {
  duration: '--sweep-duration',
  budget: 'the budget',
  users: 'the number of users',
};

const COVERAGE: Record<AdviceParams['exercise-query']['coverage'], string> = {
  none: 'The data does not exercise the query',
  light: 'The data exercises the query only lightly',
  unknown: 'It is not known whether the data exercises the query',
};

function sentences(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' ');
}

function usersFrom(users: number, events: number): string {
  return `the ${counted(users, 'user')} at or above ${counted(events, 'event')}`;
}

function reduceHistoryText(params: AdviceParams['reduce-history']): string {
  const { remedy, users, events, hiddenByCache, underLoad, roughly } = params;
  const cache = hiddenByCache && "The cache does not help a user's first request.";
  if (underLoad)
    return sentences(
      `${REMEDIES[remedy]} for ${usersFrom(underLoad.users, underLoad.events)}.`,
      'That count is below the cliff, because the service must hold under load too.',
      cache,
    );
  return sentences(
    `${REMEDIES[remedy]} for ${usersFrom(users, events)}.`,
    roughly &&
      `That count is rough: it lies between ${formatNumber(roughly.low)} and ${formatNumber(roughly.high)} events.`,
    roughly?.sweepLimit && `To narrow that range, raise ${SWEEP_LIMITS[roughly.sweepLimit]}.`,
    cache,
  );
}

function foundText(found: AdviceParams['exercise-query']['found']): string | undefined {
  if (found === undefined) return undefined;
  if (found === 'slow') return 'The query is too slow even on this data.';
  return 'index' in found ? found.index.text : `Requests fail (${found.failure}).`;
}

function allUsersFailText({ failure, count, sent, phase, example }: AdviceParams['all-users-fail']): string {
  const howMany =
    count === sent ? `All ${counted(sent, 'request')}` : `${formatNumber(count)} of ${counted(sent, 'request')}`;
  return sentences(
    `${howMany}${phase ? ` in the ${phase} phase` : ''} failed with ${failure}, for light and heavy users alike.`,
    "Find the cause in the service's log, and run again.",
    exampleText(example),
  );
}

const NO_ANSWERS: Record<NoAnswerCause, string> = {
  page: 'Every user got an HTML page, such as a sign-in page. Check the URL and the credentials. If the target is a page, send the header "Accept: text/html".',
  empty: 'Every user got an empty body. Check the URL and the request.',
  error:
    'Every user got an error inside a successful response. Read the response, and correct the request or the service.',
  'all-null':
    "Every feature was null or empty for every user. Check that the service's store is filled, and that it has the users of --db or --population.",
  'same-for-everyone':
    "Every user got the same values. Check that the service reads the user's id from the request, and that it has the users of --db or --population.",
};

/** Returns what degraded responses did, as the end of a sentence whose subject is those responses. */
export function degradationText({ cause, fields = [] }: DegradedAnswers): string {
  if (cause === 'error') return 'held an error';
  if (cause === 'shared-default') return "gave one shared default instead of the user's own answer";
  if (cause === 'content-type') return "had another type of content than light users' responses";
  return `lacked fields that light users usually get${fields.length > 0 ? `, such as ${fields.join(', ')}` : ''}`;
}

function degradedAnswersText(params: AdviceParams['fix-degraded-answers']): string {
  const { phase, fromEvents = 0, example } = params;
  const where = phase ? `In the ${phase} phase` : `For users from ${counted(fromEvents, 'event')}`;
  return sentences(
    `${where}, responses had a success status but ${degradationText(params)}.`,
    `Find the timeout, size limit or fallback that causes this${phase ? ' under load' : ''}.`,
    'If these responses are right, add --skip-check answers.',
    example && `One such response was: ${example}`,
  );
}

function runLongerText({ durationMs, sweepDurationMs }: AdviceParams['run-longer']): string {
  const flags = [
    durationMs && `--duration ${durationMs / 1000}s`,
    sweepDurationMs && `--sweep-duration ${sweepDurationMs / 1000}s`,
  ];
  return `Run again with ${flags.filter(Boolean).join(' ')}.`;
}

/** The exit code of a process that got SIGKILL. */
const KILLED = 137;

const GAIN = "To see each request's statements and why they are slow,";

const UNMEASURED: Record<UnmeasuredWork, string> = {
  'no-statistics': `${GAIN} give the service's Postgres database in --db, or test its SQL with --query.`,
  'not-loaded': `${GAIN} start Postgres with shared_preload_libraries=pg_stat_statements, and run CREATE EXTENSION pg_stat_statements in this database.`,
  'not-created': `${GAIN} run CREATE EXTENSION pg_stat_statements in this database.`,
  'no-privilege': `${GAIN} connect as the service's role, or run GRANT pg_read_all_stats to the role in --db.`,
  'not-tracked': `${GAIN} set pg_stat_statements.track to top, and leave compute_query_id on auto.`,
  unreachable: "The database's statistics could not be read, so its work was not measured. Check that --db is running.",
  untouched:
    'The service ran no statement in --db during the sweep. It may be reading another database, or answering from a cache. Check that it uses the data of this test.',
};

function fixDiagnosisText({ summary, statement, request, fix, also }: AdviceParams['fix-diagnosis']): string {
  return sentences(
    request === undefined ? summary : `In the request ${request}: ${summary}`,
    fix,
    also && `That may not be the only cause. ${also.text}`,
    statement && `The statement is: ${statement}`,
  );
}

const exampleText = (example: string | undefined): string | undefined => example && `The first failure was: ${example}`;

const TEXTS: { [Code in AdviceCode]: (params: AdviceParams[Code]) => string } = {
  'no-cliff': ({ testedUpTo }) =>
    `History is not a problem up to ${formatNumber(testedUpTo)} events, the heaviest user tested.`,
  'add-index': ({ indexes }) => {
    const tables = [...new Set(indexes.map(({ table }) => table))].join(' and ');
    const statements = indexes.map(({ sql }) => `${sql};`).join(' ');
    return `The query scans ${tables} because an index is missing. Run ${statements} and measure again.`;
  },
  'reduce-history': reduceHistoryText,
  'reduce-history-for-load': ({ remedy, users, events, workShare }) =>
    `${REMEDIES[remedy]} for ${usersFrom(users, events)}: they cause ${formatShare(workShare)} of the work under load, and everyone else waits behind them.`,
  'reduce-history-in-phase': ({ remedy, events, phase }) =>
    `${REMEDIES[remedy]} for users at or above ${counted(events, 'event')}: their requests are fast one at a time, but slow in the ${phase} phase.`,
  'slow-for-everyone': () =>
    'History is not the problem: even the lightest users are over the SLO, with one request at a time. Make a single request faster, or raise --slo if it is too strict.',
  'enlarge-pool': ({ phase, waitMs }) =>
    `History is not the problem. Enlarge the pool: in the ${phase} phase, the requests of all users wait ${formatMs(waitMs)} for it on average.`,
  'add-capacity': ({ phase }) =>
    `History is not the problem: in the ${phase} phase, the requests of light and heavy users wait in the same queue. Add capacity, or make each request cheaper.`,
  'not-history': ({ phase }) =>
    `History is not the problem: the ${phase} phase misses its limit for light and heavy users alike. Make the service faster, or change the limit if it is too strict.`,
  'compare-bands': () =>
    'Some bands of users are over the SLO, while heavier bands are within it. Find out what is different about the users in the slow bands.',
  'extend-sweep': ({ why, sweepLimit }) =>
    why === 'few-samples'
      ? `Too few users were measured to find a cliff. Raise ${SWEEP_LIMITS[sweepLimit]}.`
      : `Latency is too close to the SLO to find a cliff. Raise ${SWEEP_LIMITS[sweepLimit]}, or try a lower --slo to see the trend.`,
  'exercise-query': ({ coverage, found, cure }) =>
    sentences(
      foundText(found),
      `${COVERAGE[coverage]}, so this run does not show how the query copes with long histories.`,
      cure,
    ),
  'find-cliff': () =>
    'Heavy users are the slowest. Run "cliffgate cliff" on this target to find the event count at which it gets too slow.',

  'fix-diagnosis': fixDiagnosisText,
  'reduce-work': () =>
    'Look at the table of statements, and remove or narrow the ones that do most of that work. Or raise the limit if it is too strict.',
  'enable-statistics': ({ why }) => UNMEASURED[why],

  'target-stopped': ({ failure, events }) =>
    `The target stopped serving (${failure}) at a request for a user with ${counted(events, 'event')}. Find out why, and run again.`,
  'connections-refused': ({ count }) =>
    `The service refused ${counted(count, 'connection')}. Find out whether it died, and why.`,
  'raise-rate-limit': ({ count }) =>
    `Requests were rate limited (http 429, ${counted(count, 'time')}), so the run says little about the service. Raise the rate limit for the test, or send less load.`,
  'heavy-users-fail': ({ failure, users, events, example }) =>
    sentences(
      `Find out why requests fail (${failure}) for ${usersFrom(users, events)}. Their requests are not slow; they end with an error.`,
      exampleText(example),
    ),
  'all-users-fail': allUsersFailText,
  'fix-failures': ({ failure, count, phase, example, ifOverloaded }) =>
    sentences(
      `Find out why requests fail (${failure}, ${counted(count, 'time')}${phase ? ` in the ${phase} phase` : ''}).`,
      ifOverloaded && `If the cause is overload: ${ifOverloaded.text}`,
      exampleText(example),
    ),
  'edge-user-fails': ({ failure, user, events = 0, example }) =>
    sentences(
      `The request for user ${JSON.stringify(user)}, who has ${counted(events, 'event')}, failed with ${failure}. Make the service handle such a user.`,
      example && `The response was: ${example}`,
    ),
  'give-peak-rate': ({ concurrency, sustainedRate }) =>
    sentences(
      `The service misses its limits only with ${formatNumber(concurrency)} or more requests in flight, which may be more than production sends.`,
      sustainedRate !== undefined && `It sustains ${formatNumber(sustainedRate)} requests a second within the limits.`,
      "Give --peak-rate with production's highest rate, and run again.",
    ),

  'fix-degraded-answers': degradedAnswersText,
  'fill-feature': ({ feature }) =>
    `Find out why ${feature} is null so often. The table of null features shows for which users it is.`,
  'check-setup': ({ cause }) => `${NO_ANSWERS[cause]} If these responses are right, add --skip-check answers.`,

  'find-regression': () =>
    'Find what has changed since the baseline. If the change is intended, record a new baseline.',
  'fix-regression': ({ label = 'the current version', cause }) =>
    sentences(
      `Find the change that makes the candidate worse than ${label}. If that cost is intended, raise --tolerance or skip the comparison.`,
      cause && `The run found this in the candidate: ${cause.text}`,
    ),
  'read-service-output': ({ exitCode }) =>
    sentences(
      "Read the end of the service's output to find out why it exited.",
      exitCode === KILLED && 'It was killed, which often means that the machine ran out of memory.',
    ),
  'reduce-memory': ({ isRising }) =>
    isRising
      ? 'Find the leak, or the cache without a limit, that makes the memory keep rising.'
      : 'Make the service use less memory, or raise the limit. The chart in the HTML report shows when it was highest.',
  'speed-up': () => 'Make the service faster or add capacity, or change the limit if it is too strict.',
  'read-job-output': () => "Read the job's own output to find out why it failed.",
  'reduce-job-cost': () => 'Make the job use less time or memory, or raise the limit.',

  'run-longer': runLongerText,
  'give-reset': () =>
    'Give --reset with a command that clears the cache or restarts the service, and run again. If you have cleared it already, give --reset true.',
  'add-heavy-requests': () => 'Raise --duration or --heavy-share.',
  'add-stall-check': () => 'Add a check such as "stall < 1s" to say how long the service may be silent.',
  'record-longer-baseline': ({ both }) =>
    `Record ${both ? 'the baseline and this run' : 'the baseline'} again with a longer --duration.`,
  'compare-in-one-run': () =>
    'Measure both versions in one run with --against, or rely on checks of the database\'s work, such as "work.queries <= 5", which do not depend on the machine.',
  'fix-current-version': () => 'Make the version in --against work with this data, or leave out the comparison.',
  'raise-budget': () => 'Raise the budget, or send less load.',
  'generate-data': () => 'Generate data with the size and shape of production ("cliffgate gen"), and run again.',
  'fix-query-data': ({ explanation }) => explanation,
  'run-again': () => 'Run the test again.',
  'measure-again': ({ cause }) => sentences(cause, 'Do not deploy on this run; measure again.'),
  'finish-run': () => 'Run the test again, and let it finish.',

  deploy: ({ hasWarnings, cliff, diagnosis }) =>
    sentences(
      hasWarnings ? 'Read the warnings, and then deploy.' : 'Deploy.',
      cliff && `The service has a cliff, but no check forbids it. To remove it: ${cliff.text}`,
      diagnosis && `No check forbids this finding, but it will cost more as the data grows. ${diagnosis.text}`,
    ),
  'gate-own-service': () => "This run tested cliffgate's reference service. Gate your own service with --url.",
};

function textOf<Code extends AdviceCode>(code: Code, params: AdviceParams[Code]): string {
  return TEXTS[code](params);
}

/** Adds the words to a piece of advice. No other file turns advice into words. */
export function withText({ code, params }: Advice): StoredAdvice {
  return { code, params, text: textOf(code, params) };
}
