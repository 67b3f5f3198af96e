import type { FailureKind } from '../../../schemas/failures.js';
import type { RequestTranscript } from '../../../schemas/transcript.js';
import { isSecretName, type Secrets, textOf } from '../../secrets.js';
import type { StreamSample } from '../../stream-sample.js';
import { bodyText } from '../transport/body.js';
import type { HttpResponse } from '../transport/exchange.js';
import { headerOf, isSuccess } from '../transport/transport.js';
import type { Call } from './call.js';

const DETAIL_CHARACTERS = 300;
const SHOWN_CHARACTERS = 20_000;
/** The longest value of the `groupBy` header that is shown. */
const GROUP_CHARACTERS = 60;
const MAX_GROUPS = 1000;

/** Returns the start of a text. Secrets are hidden before the text is cut, so that no part of a secret is left. */
export function excerpt(text: string, secrets: Secrets, length = DETAIL_CHARACTERS): string {
  const whole = secrets.scrub(text.slice(0, length + SHOWN_CHARACTERS));
  return whole.length > length ? `${whole.slice(0, length)}…` : whole;
}

/** Turns parts of requests and responses into text that holds no secrets. */
export class ExchangeText {
  private readonly groups = new Map<string, string>();

  constructor(private readonly secrets: Secrets) {}

  private secretsOf({ httpRequest, shown }: Call, { sent, headers }: HttpResponse): Secrets {
    return this.secrets.with(httpRequest, {}, shown()).with(sent, headers, []);
  }

  groupOf(call: Call, response: HttpResponse, header: string): string {
    const value = headerOf(response.headers, header);
    if (value === undefined) return response.status === 0 ? '(no reply)' : '(none)';
    // Of the request's headers, only those with a secret's name are hidden here. The grouping header often repeats
    // another header of the request, such as a tenant.
    const named = Object.entries(response.sent.headers).filter(([name]) => isSecretName(name));
    if (!this.groups.has(value) && this.groups.size < MAX_GROUPS) {
      const secrets = this.secrets.with({ ...call.httpRequest, headers: Object.fromEntries(named) }, {}, call.shown());
      this.groups.set(value, excerpt(value, secrets, GROUP_CHARACTERS));
    }
    return this.groups.get(value) ?? '(other)';
  }

  detail(call: Call, response: HttpResponse, error: FailureKind, why = ''): string {
    // The start of a stream is left out, because it does not show why the stream failed.
    const isStream = call.reader?.body && isSuccess(response.status) && error !== 'not a stream';
    const body = isStream ? '' : (bodyText(response.chunks, response.headers) ?? '');
    return this.excerptOf(call, response, `${why} ${body}`);
  }

  excerptOf(call: Call, response: HttpResponse, text: string): string {
    return excerpt(text.trim(), this.secretsOf(call, response)).replace(/\s+/g, ' ');
  }

  conversation(
    call: Call,
    response: HttpResponse,
    stream?: StreamSample,
    why?: string,
  ): Omit<RequestTranscript, 'latencyMs'> {
    const secrets = this.secretsOf(call, response);
    const { sent, status, headers, chunks } = response;
    const shown = (text: string): string =>
      /[\0\uFFFD]/.test(text) ? '(not text)' : excerpt(text, secrets, SHOWN_CHARACTERS);
    return {
      name: call.name,
      request: {
        method: sent.method,
        url: sent.origin + secrets.path(sent.path),
        headers: secrets.requestHeaders(sent),
        body: shown(textOf(sent.body)),
      },
      reply:
        status === 0
          ? undefined
          : { status, headers: secrets.responseHeaders(headers), body: shown(bodyText(chunks, headers) ?? '\0') },
      stream: stream && { ttftMs: stream.ttft?.ms, chunks: stream.chunks, tokens: stream.tokens },
      why: why && excerpt(why, secrets),
    };
  }
}
