import { z } from 'zod';
import { badInput } from '../../base/errors.js';
import { parseOptions } from '../../base/parse-options.js';
import type { RequestTranscript } from '../../schemas/transcript.js';
import { realClock } from '../../stress/load/clock.js';
import { probe } from '../../stress/load/prepare.js';
import { probeContext } from '../../stress/load/session.js';
import { openTarget } from '../../targets/open.js';
import { type RunOptions, runFields } from '../options.js';
import { planServices, withServices } from '../services.js';
import { inSession, type OpenSession } from '../session.js';

export interface Once {
  user?: { id: string; events: number };
  conversations: RequestTranscript[];
  /** The kind of the first failure. */
  error?: string;
  detail?: string;
}

/**
 * Sends each request of a target once, for a light user, with no load. It fills `seen` as it goes, so the caller can
 * show the requests even if it throws.
 */
export function prepareOnce(given: RunOptions, seen: Once): () => Promise<void> {
  const options = parseOptions(z.strictObject(runFields), given);
  if (options.target.query !== undefined)
    throw badInput('--once shows an HTTP request, and a query sends none.', 'Use --requests 1.');
  const target = openTarget(options);
  const show = (conversation: RequestTranscript): number => seen.conversations.push(conversation);
  const services = planServices(options);
  async function send({ session, population }: OpenSession): Promise<void> {
    const user = session.nextWarmUpUser();
    const context = { ...probeContext(session), show };
    if (population) seen.user = { id: user.id, events: user.events };
    await target.open(context);
    const reply = await probe(session, user, context);
    Object.assign(seen, { error: reply.error, detail: target.capabilities.journeys ? reply.detail?.() : undefined });
    const problem = target.capabilities.review?.firstReply(reply);
    if (problem) throw problem;
  }
  return () =>
    inSession({ target, clock: realClock, needsUsers: 'if named' }, options, (open) =>
      withServices(services, options.signal, () => send(open)),
    );
}
