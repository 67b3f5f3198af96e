import type { CookieJar } from 'tough-cookie';
import { badInput } from '../../base/errors.js';
import { isObject, tryJson } from '../../base/json.js';
import type { User } from '../../schemas/population.js';
import type { RequestKind } from '../../schemas/result.js';
import { NAME, NAME_RULE, type TargetSpec } from '../../schemas/target.js';
import type { Auth } from '../auth/auth.js';
import { Completion } from '../http/llm/completion.js';
import { requirePrices, TokenBudget } from '../http/llm/token-budget.js';
import { isModelProtocol, MODEL_PROTOCOLS } from '../http/protocols/all.js';
import { checkedHeaders, parseAddress } from '../http/requests/address.js';
import { Caller } from '../http/requests/caller.js';
import { Placeholders } from '../http/requests/placeholders.js';
import { compileTemplate, inHeader, type Template } from '../http/requests/template.js';
import type { ExchangeRules } from '../http/transport/exchange.js';
import type { HttpRequest } from '../http/transport/transport.js';
import { withoutQueryValues } from '../secrets.js';
import { NO_USER } from '../target.js';
import { Jar } from './cookies.js';
import type { ScenarioRequest, VirtualUser } from './define.js';
import { wireOf } from './request.js';
import { type LoadedScenario, placeOf } from './source.js';

const MAX_NAMES = 100;
const DEFAULT_TASK_TIMEOUT_MS = 60_000;

/** What the journeys of a scenario share. */
export class ScenarioContext {
  readonly caller: Caller;
  readonly placeholders: Placeholders;
  readonly publicUrl: string;
  taskTimeoutMs = DEFAULT_TASK_TIMEOUT_MS;
  /** What `setup` returned. */
  shared: unknown;
  requested = false;
  readUser: boolean;
  /** The scenario asked who the user is in a run that has none. */
  readNobody = false;
  /** The first time that it called cliffgate wrongly, which is no fault of the service. */
  misuse: Error | undefined;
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
    const base = spec.url === undefined ? undefined : parseAddress(spec.url, '--url');
    this.placeholders = new Placeholders(spec.values ?? {}, seed);
    this.headers = Object.entries(checkedHeaders(spec.headers)).map(([name, value]) => [
      name,
      compileTemplate(value, inHeader, this.placeholders),
    ]);
    this.readUser = this.placeholders.namesUser;
    this.caller = new Caller(spec, timeoutMs, this.placeholders.secrets, new TokenBudget(spec));
    this.caller.tokenBudget.requireFit([spec]);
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

  /** Refuses a name under which figures could not be kept apart. */
  claim(name: string, kind: RequestKind): void {
    const known = this.kinds.get(name);
    if (known === kind) return;
    if (known) throw badInput(`"${name}" names both a ${known} and a ${kind}.`, 'Rename one of them.');
    if (typeof name !== 'string' || !NAME.test(name)) throw badInput(`A ${kind} needs ${NAME_RULE}.`, 'Give it first.');
    if (this.kinds.size >= MAX_NAMES)
      throw badInput(`A scenario can have ${MAX_NAMES} names.`, 'Keep ids out of them.');
    this.kinds.set(name, kind);
  }

  read(user: User): VirtualUser['user'] {
    this.readUser = true;
    this.readNobody ||= user === NO_USER;
    return { columns: {}, ...user };
  }

  /** Where the target has a URL, its headers and credentials go to that origin alone. */
  address(request: ScenarioRequest, user: User): { wire: HttpRequest; rules: ExchangeRules } {
    const wire = wireOf(request, this.spec, () => this.read(user));
    const isOwn = this.origin === undefined || wire.origin === this.origin;
    const draw = { user };
    const common = Object.fromEntries(isOwn ? this.headers.map(([name, write]) => [name, write(draw)]) : []);
    const headers = { 'user-agent': 'cliffgate', ...common, ...wire.headers };
    this.caller.client.requireFit(wire.origin, headers);
    this.requested = true;
    const rules = this.caller.client.rules(isOwn && !wire.headers.authorization ? this.auth : undefined);
    return { wire: { ...wire, headers }, rules: isOwn ? rules : { ...rules, transport: rules.foreignTransport } };
  }

  /** The reader of a request that names a protocol. */
  completionFor({ protocol }: ScenarioRequest, { path, body }: HttpRequest): Completion | undefined {
    if (protocol === undefined) return undefined;
    const sent = tryJson(`${body}`);
    if (!isModelProtocol(protocol) || !isObject(sent))
      throw badInput(
        `A request's protocol is ${Object.keys(MODEL_PROTOCOLS).join(' or ')}, and needs a JSON body.`,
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

  newJar(): Jar {
    return new Jar(() => new (this.CookieJar as typeof CookieJar)());
  }

  placeOf(error: unknown): string | undefined {
    return placeOf(error, this.path);
  }
}
