import type { CookieJar } from 'tough-cookie';
import { badInput } from '../../base/errors.js';
import { isObject, tryJson } from '../../base/json.js';
import type { User } from '../../schemas/population.js';
import type { RequestKind } from '../../schemas/result.js';
import { REQUEST_NAME, REQUEST_NAME_RULE, type TargetSpec } from '../../schemas/target.js';
import type { Auth } from '../auth/auth.js';
import { Completion } from '../http/llm/completion.js';
import { requirePrices, TokenBudget } from '../http/llm/token-budget.js';
import { isModelProtocol, MODEL_PROTOCOLS } from '../http/protocols/all.js';
import { Caller } from '../http/requests/caller.js';
import { Placeholders } from '../http/requests/placeholders.js';
import { compileTemplate, inHeader, type Template } from '../http/requests/template.js';
import { checkedHeaders, parseUrl } from '../http/requests/url-and-headers.js';
import type { ExchangeOptions } from '../http/transport/exchange.js';
import type { HttpRequest } from '../http/transport/transport.js';
import { withoutQueryValues } from '../secrets.js';
import { NO_USER } from '../target.js';
import { UserCookies } from './cookies.js';
import type { ScenarioRequest, VirtualUser } from './define.js';
import { httpRequestOf } from './request.js';
import { type LoadedScenario, locationOf } from './source.js';

const MAX_NAMES = 100;
const DEFAULT_TASK_TIMEOUT_MS = 60_000;

/** Holds what all the journeys of a scenario share. */
export class ScenarioContext {
  readonly caller: Caller;
  readonly placeholders: Placeholders;
  readonly publicUrl: string;
  taskTimeoutMs = DEFAULT_TASK_TIMEOUT_MS;
  /** What `setup` returned. */
  shared: unknown;
  requested = false;
  readUser: boolean;
  /** The scenario read `vu.user`, but the run has no users. */
  readMissingUser = false;
  /** The first wrong call that the scenario made to cliffgate. Such an error is not the fault of the service. */
  usageError: Error | undefined;
  private readonly origin: string | undefined;
  private readonly auth: Auth | undefined;
  private readonly headers: [string, Template][];
  private readonly kinds = new Map<string, RequestKind>();
  private CookieJar: typeof CookieJar | undefined;

  constructor(
    private readonly path: string,
    private readonly spec: TargetSpec,
    timeoutMs: number,
    seed: number,
  ) {
    const base = spec.url === undefined ? undefined : parseUrl(spec.url, '--url');
    this.placeholders = new Placeholders(spec, seed);
    this.headers = Object.entries(checkedHeaders(spec.headers)).map(([name, value]) => [
      name,
      compileTemplate(value, inHeader, this.placeholders),
    ]);
    this.readUser = this.placeholders.namesUser;
    this.caller = new Caller(spec, timeoutMs, this.placeholders.secrets, new TokenBudget(spec));
    this.caller.tokenBudget.requireEnforceable([spec]);
    requirePrices(spec, true);
    this.auth = spec.auth ? this.caller.client.auth(spec.auth) : undefined;
    this.origin = base?.origin;
    this.publicUrl = base ? base.origin + this.caller.secrets.scrub(withoutQueryValues(base.path, () => false)) : '';
  }

  async load({ taskTimeoutMs = DEFAULT_TASK_TIMEOUT_MS }: LoadedScenario): Promise<void> {
    this.taskTimeoutMs = taskTimeoutMs;
    this.CookieJar = (await import('tough-cookie')).CookieJar;
    await this.placeholders.load();
  }

  /**
   * Registers the name of a request, transaction or journey. Throws if results could not be recorded under that name.
   */
  claim(name: string, kind: RequestKind): void {
    const known = this.kinds.get(name);
    if (known === kind) return;
    if (known) throw badInput(`"${name}" names both a ${known} and a ${kind}.`, 'Rename one of them.');
    if (typeof name !== 'string' || !REQUEST_NAME.test(name))
      throw badInput(`A ${kind} needs ${REQUEST_NAME_RULE}.`, 'Give the name as the first argument.');
    if (this.kinds.size >= MAX_NAMES)
      throw badInput(`A scenario can have at most ${MAX_NAMES} names.`, 'Do not put ids in the names of requests.');
    this.kinds.set(name, kind);
  }

  read(user: User): VirtualUser['user'] {
    this.readUser = true;
    this.readMissingUser ||= user === NO_USER;
    return { columns: {}, ...user };
  }

  /**
   * Resolves the URL and headers of a request. If the target has a URL, the target's headers and credentials are sent
   * only to that origin.
   */
  address(request: ScenarioRequest, user: User): { httpRequest: HttpRequest; options: ExchangeOptions } {
    const httpRequest = httpRequestOf(request, this.spec, () => this.read(user));
    const isOwn = this.origin === undefined || httpRequest.origin === this.origin;
    const draw = { user };
    const common = Object.fromEntries(isOwn ? this.headers.map(([name, write]) => [name, write(draw)]) : []);
    const headers = { 'user-agent': 'cliffgate', ...common, ...httpRequest.headers };
    this.caller.client.requireSupported(httpRequest.origin, headers);
    this.requested = true;
    const options = this.caller.client.options(isOwn && !httpRequest.headers.authorization ? this.auth : undefined);
    return {
      httpRequest: { ...httpRequest, headers },
      options: isOwn ? options : { ...options, transport: options.crossOriginTransport },
    };
  }

  /** Returns the reader for a request to a language model, or undefined if the request names no protocol. */
  completionFor({ protocol }: ScenarioRequest, { path, body }: HttpRequest): Completion | undefined {
    if (protocol === undefined) return undefined;
    const sent = tryJson(`${body}`);
    if (!isModelProtocol(protocol) || !isObject(sent))
      throw badInput(
        `A request's protocol must be ${Object.keys(MODEL_PROTOCOLS).join(' or ')}, and its body must be a JSON object.`,
        'Correct the request.',
      );
    const { tokenBudget } = this.caller;
    return new Completion({
      protocol: MODEL_PROTOCOLS[protocol],
      sent,
      path,
      tokenBudget,
      prices: this.spec,
      keepsText: true,
    });
  }

  newCookies(): UserCookies {
    return new UserCookies(() => new (this.CookieJar as typeof CookieJar)());
  }

  locationOf(error: unknown): string | undefined {
    return locationOf(error, this.path);
  }
}
