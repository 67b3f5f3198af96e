import { connect } from 'node:net';
import { setTimeout } from 'node:timers/promises';
import { badInput } from '../../base/errors.js';
import type { TargetSpec } from '../../schemas/target.js';
import { openTarget } from '../../targets/open.js';
import { NO_USER } from '../../targets/target.js';
import { probeContext } from '../load/session.js';
import { type Address, addressOf } from '../processes/listener.js';

const CONNECT_TIMEOUT_MS = 1000;
const READY_TIMEOUT_MS = 5000;
const STAYS_OPEN_MS = 100;

export function addressText({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** The URL of the target, or else of its first request that has a host. */
export function serviceUrlOf({
  url,
  requests = {},
}: Pick<TargetSpec, 'url'> & { requests?: Record<string, { url?: string }> }): string | undefined {
  return [url, ...Object.values(requests).map((request) => request.url)].find((one) => one && addressOf(one));
}

export function acceptsConnections({ host, port }: Address): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ host, port, timeout: CONNECT_TIMEOUT_MS });
    const end = (isAccepted: boolean): void => {
      socket.destroy();
      resolve(isAccepted);
    };
    socket.on('connect', () => end(true));
    for (const event of ['error', 'timeout']) socket.on(event, () => end(false));
  });
}

/** Some services open their port for a moment, to see whether it is free, long before they serve on it. */
async function staysOpen(address: Address): Promise<boolean> {
  if (!(await acceptsConnections(address))) return false;
  await setTimeout(STAYS_OPEN_MS);
  return acceptsConnections(address);
}

/** Tells whether the service of a target is ready for its first request. */
export class Readiness {
  /** The addresses on which the service will listen. */
  readonly addresses: Address[];
  private readonly request: TargetSpec | undefined;

  /** Throws if the target's settings give nothing to wait for. It opens no connection. */
  constructor(spec: TargetSpec) {
    const url = serviceUrlOf(spec);
    const origin = /^\w+:\/\/[^/?#]+/.exec(url?.trim() ?? '')?.[0];
    const ready = spec.ready?.startsWith('/') && origin ? origin + spec.ready : spec.ready;
    if (ready !== undefined && !(/^https?:\/\//i.test(ready) && addressOf(ready) && !ready.includes('{{')))
      throw badInput(
        "--ready is not an http or https URL, or a path on the target's host.",
        'Write it like http://localhost:8080/health, without placeholders.',
      );
    this.addresses = [url, ready].flatMap((one) => addressOf(one ?? '') ?? []);
    if (this.addresses.length === 0 || (spec.http === 3 && ready === undefined))
      throw badInput('The target has no TCP port that shows when its service is ready.', 'Add --ready with a URL.');

    const { headers, auth, ca, cert, key, passphrase, insecure, http } = spec;
    const isSameHost = new Set(this.addresses.map(addressText)).size === 1;
    // The credentials go only to the host that they are meant for. A header with a placeholder needs a user.
    const fixedHeaders = Object.entries(headers ?? {}).filter(([, value]) => !value.includes('{{'));
    const own = isSameHost
      ? { headers: Object.fromEntries(fixedHeaders), auth, http: http === 2 ? http : undefined }
      : {};
    const tls = /^https:/i.test(ready ?? '') ? { ca, cert, key, passphrase, insecure } : {};
    this.request = ready === undefined ? undefined : { url: ready, timeoutMs: READY_TIMEOUT_MS, ...own, ...tls };
  }

  /** Returns why the service is not ready, as the end of a sentence, or undefined if it is ready. */
  async problem(signal?: AbortSignal): Promise<string | undefined> {
    const isOpen = this.request ? acceptsConnections : staysOpen;
    for (const address of this.request ? this.addresses.slice(-1) : this.addresses)
      if (!(await isOpen(address))) return `${addressText(address)} accepts no connections`;
    if (!this.request) return undefined;
    const target = openTarget({ target: this.request, db: '', seed: 0 });
    // Only the status counts. MLflow, for one, labels an empty line as JSON.
    const context = { ...probeContext({ nextWarmUpUser: () => NO_USER, signal }), shouldReadFeatures: () => false };
    try {
      await target.capabilities.files?.load();
      await target.open(context);
      const error = await new Promise((resolve) => target.send(NO_USER, (reply) => resolve(reply.error), context));
      return error === undefined ? undefined : `the last request to --ready failed with ${error}`;
    } finally {
      await target.close();
    }
  }
}
