import { counted, formatMs, formatNumber, formatShare } from '../../base/quantities.js';
import { adviseOnReasons } from '../advice/cures.js';
import { degradationText, withText } from '../advice/text.js';
import type { Reason, ReasonCode } from './reasons.js';

function worstBandText({ minEvents, maxEvents, asked, users }: Reason<'worst-band'>): string {
  const most = formatNumber(maxEvents);
  const least = formatNumber(minEvents);
  const range = least === most ? most : `${least} to ${most}`;
  return `The worst band has ${range} events, and ${formatNumber(asked)} of its ${counted(users, 'user')} ${asked === 1 ? 'was' : 'were'} measured.`;
}

function loneSpikesText({ count, events, latencyMs }: Reason<'lone-spikes'>): string {
  const example = `${latencyMs === undefined ? 'a failure' : formatMs(latencyMs)} at ${counted(events, 'event')}`;
  return `The check leaves out ${counted(count, 'single spike')} that heavier users or a reset showed to be random, such as ${example}.`;
}

function edgeFailuresText({ failures }: Reason<'edge-failures'>): string {
  const each = failures.map(
    ({ id, events, failure }) => `${JSON.stringify(id)} (${counted(events, 'event')}): ${failure}`,
  );
  return `The request failed for user ${each.join('; ')}.`;
}

function differencesText({ differences }: Reason<'baseline-differs'>): string {
  const each = differences.map(({ key, before = 'not set', now = 'not set' }) => `${key} was ${before} and is ${now}`);
  return `The runs cannot be compared: ${each.join('; ')}.`;
}

const inRequest = (request: string | undefined): string => (request === undefined ? '' : `, in ${request}`);

/** A reason has no words of its own if its cure says all that there is to say. */
const TEXTS: { [Code in ReasonCode]: (reason: Reason<Code>) => string } = {
  'nothing-measured': () => 'Nothing was measured.',
  'not-run': () => 'The run ended before this phase.',
  'generator-lag': ({ maxLagMs }) =>
    `The load generator's own lag${maxLagMs === undefined ? '' : ` (up to ${formatMs(maxLagMs)})`} is enough to explain why the limit was missed.`,
  'generator-set-pace': () => 'The load generator limited the throughput, and the service did not.',
  'load-not-offered': ({ counts }) =>
    counts
      ? `cliffgate did not send the whole load: ${formatNumber(counts.notSent)} of ${counted(counts.scheduled, 'request')} were not sent.`
      : 'cliffgate did not send the whole load.',
  'too-close': ({ maxTimes }) =>
    maxTimes
      ? `The figure is too close to the limit, or varies too much. Even a run ${maxTimes} times as long would not settle the check.`
      : 'The figure is too close to the limit to settle the check.',

  'too-few-samples': ({ times }) => `This check needs a run about ${times} times as long.`,
  'run-too-short': () =>
    'The latency varies as it does in a queue, and the phase was too short to have seen the periods in which such a queue is long.',
  'worker-samples-missing': () => "A lost worker's requests are not counted.",
  'long-silence': ({ stallMs }) => `The service gave no response for ${formatMs(stallMs)}.`,
  'request-not-sent': ({ request, sent }) =>
    `No request named ${request} was sent. The requests that were sent are: ${sent.join(', ') || 'none'}.`,
  'series-missing': ({ series = 'count of tokens' }) => `No response had a ${series}.`,
  'bad-period': ({ durationMs, share }) =>
    `For ${formatMs(durationMs)} without a break (${formatShare(share)} of the phase), most requests failed or were over the limit.`,
  'bad-ending': ({ share }) =>
    `In the last fifth of the phase, ${formatShare(share)} of requests failed or were over the limit.`,
  'slow-ending': ({ throughput }) =>
    `In the last fifth of the phase, throughput was ${formatNumber(throughput)} a second.`,
  'rising-latency': ({ firstMs, lastMs }) =>
    `The median latency rose from ${formatMs(firstMs)} to ${formatMs(lastMs)} and was still rising.`,
  'ramp-step': ({ phase }) => `The check was judged at the step ${phase}.`,

  'worst-band': worstBandText,
  'sweep-too-short': () => 'The sweep ran out of time before it had measured enough users.',
  'sweep-out-of-budget': () => 'The budget ended the sweep before it had measured enough users.',
  'slow-first-touch': ({ events, latencyMs }) =>
    `The first request for a user with ${counted(events, 'event')} ${latencyMs === undefined ? 'failed' : `took ${formatMs(latencyMs)}`}. The repeat was fine, but it may have come from a cache, and no other user is as heavy.`,
  'cache-not-cleared': () =>
    'An earlier run found requests that are slow until a cache holds their user, and nothing shows that the cache was cleared since then.',
  'failures-near-limit': ({ failed, sent }) =>
    `${formatNumber(failed)} of ${counted(sent, 'request')} failed, which is over the limit but may be chance.`,
  'lone-spikes': loneSpikesText,
  'edge-users-missed': () => 'Some edge users got no request.',
  'edge-failures': edgeFailuresText,
  'limit-within-cliff-bounds': () => 'The limit lies between the bounds of the cliff.',
  'no-cliff': ({ testedUpTo }) =>
    `There is no cliff up to ${formatNumber(testedUpTo)} events, the heaviest user tested.`,
  'cliff-everywhere': () => 'Even the lightest users fail or are over the SLO.',
  'cliff-unclear': () => 'The sweep could not tell whether there is a cliff.',
  'light-users-failed': () => 'Light users failed even without heavy users, so there is nothing to compare with.',
  'few-heavy-requests': () => 'Too few requests for heavy users were sent.',
  'blast-unsettled': () => 'The limit lies between the bounds of the ratio.',

  'no-real-answer': () => '',
  'no-healthy-answers': () => 'The sweep did not run or had no success, so nothing shows what a healthy response is.',
  'degraded-answers': (reason) =>
    `${formatNumber(reason.count)} of ${counted(reason.sampled, 'sampled response')} ${reason.phase ? `in the ${reason.phase} phase` : 'in one band of the sweep'} ${degradationText(reason)}.`,
  'sampled-share': ({ sampled, responses }) =>
    `The share is estimated from ${formatNumber(sampled)} of ${counted(responses, 'response')}. Set expect.features to read them all.`,
  'feature-not-seen': ({ feature, seen }) =>
    `No response had the feature ${feature}. ${seen.length > 0 ? `The features include: ${seen.join(', ')}.` : 'No features were found; set expect.features.'}`,

  'most-work': ({ events, request }) =>
    `The most was for a user with ${counted(events, 'event')}${inRequest(request)}.`,
  'work-unmeasured': () => '',
  'work-not-by-request': ({ request, sent }) =>
    `No work was measured under the name ${request}. A scenario's work is measured for each type of user, and not for each step. ${sent.length > 0 ? `Name one of ${sent.join(', ')}.` : 'Leave out the braces.'}`,
  'pages-unmeasured': ({ isCursor }) =>
    isCursor
      ? 'Postgres does not count the pages of a cursor WITH HOLD. Check work.rows, or open the cursor in a transaction.'
      : "SQLite's pages can be counted only on Linux.",
  'heavy-work-unmeasured': () => 'No request for the heaviest band of users both succeeded and was measured.',
  'work-unattributed': () =>
    "Some statements may be the requests' or a background job's, and the limit is met only without them. Stop the jobs that use this database during the test.",
  'baseline-work': ({ events, request, figure }) =>
    `For a user with ${counted(events, 'event')}${inRequest(request)}, the baseline had ${formatNumber(figure)}.`,

  'no-heavy-users': () => 'The data is unlike production: it has no heavy users to test with.',
  'unlike-production': ({ reference, expected }) => `The data is unlike ${reference}, which has ${expected}.`,
  'query-exercised': ({ explanation }) => explanation,
  'query-not-exercised': () => '',

  'baseline-figure': ({ figure }) => `The baseline had ${figure}.`,
  'baseline-lacks-figure': () => 'The baseline has no such figure.',
  'baseline-lacks-cliff': ({ status }) => `The baseline's cliff has the status "${status}".`,
  'baseline-too-short': () => 'The baseline has too few samples.',
  'baseline-differs': differencesText,
  'regression-too-noisy': () => 'This run is far worse, but one of the two runs is too noisy to be sure.',
  'within-noise': () => "The figure is beyond the limit, but by less than this run's noise.",
  'slower-machine': ({ slowdown }) =>
    `This machine was about ${formatNumber(slowdown)} times as slow as the baseline's, which is enough to explain the difference.`,

  'comparison-too-noisy': () => 'The pairs are too few, or vary too much, to rule out a large regression.',
  'regression-near-tolerance': () =>
    'The candidate is worse, but the run cannot tell whether by more than the tolerance.',
  'no-regression-shown': () => '',
  'compared-users': ({ minEvents, maxEvents }) =>
    `These figures are for the users with ${formatNumber(minEvents)} to ${formatNumber(maxEvents)} events.`,
  'compared-work': ({ events, request }) =>
    `These figures are for a user with ${counted(events, 'event')}${inRequest(request)}.`,
  'few-heavy-pairs': () => 'Heavy users got too few of the requests to be compared.',
  'too-few-users': () =>
    'The sweep asked for all the users that it wanted, and their latencies still do not settle the comparison. Use data with more users, or raise --tolerance.',
  'failures-in-few-pairs': () => 'The candidate had more failures, but in too few of the pairs to rule out bad luck.',
  'failures-may-be-chance': ({ failed }) => `With only ${counted(failed, 'failure')}, the difference may be chance.`,
  'current-fails': ({ share }) =>
    `${formatShare(share)} of the current version's requests failed, so there is little to compare with.`,
  'current-work-unmeasured': () => "The current version's work could not be measured in --db.",
  'breaching-users': ({ candidateOnly, currentOnly }) =>
    `${counted(candidateOnly, 'user')} missed the SLO only on the candidate, and ${formatNumber(currentOnly)} only on the current version.`,
  'user-breaches-twice': ({ events }) =>
    `A user with ${counted(events, 'event')} missed the SLO twice on the candidate, and was far faster on the current version.`,
  'cliffs-not-comparable': () => 'One side has an unclear cliff, or both are over the SLO for all users.',

  'service-exited': ({ exitCode, isCandidate }) =>
    `${isCandidate ? 'The service' : 'The current version'} exited with code ${exitCode} during the run.`,
  'service-elsewhere': () =>
    "The measured processes are not the ones that listen on the service's port. Start the service itself, and not a client such as docker.",

  'target-down': ({ failure }) => `After the run, a light user's requests kept failing: ${failure}.`,
  'budget-reached': () => 'The budget ended the run early.',
  'workers-lost': ({ labels, phases = [] }) =>
    `These workers were lost: ${labels.join(', ')}. ${phases.length > 0 ? `Their share of the requests is missing from the ${phases.length > 1 ? 'phases' : 'phase'} ${phases.join(', ')}.` : 'No phase lacks their share.'}`,
};

function textOf<Code extends ReasonCode>(reason: Reason<Code>): string {
  return TEXTS[reason.code](reason);
}

/** Returns the note of a check: its reasons in words, and then their cure. Longer durations are left to the run's advice. */
export function noteOf(reasons: Reason[]): string | undefined {
  const cure = adviseOnReasons(reasons);
  const sentences = [...reasons.map(textOf), cure && withText(cure).text];
  return sentences.filter(Boolean).join(' ') || undefined;
}
