export interface ScenarioRequest {
  /** A whole URL, or a path that is added to the target's URL. `{{user.id}}` in it is filled in and escaped. */
  url: string;
  /** Default GET, or POST with a body. */
  method?: string;
  headers?: Record<string, string>;
  /** `URLSearchParams` is sent as a form, `FormData` as multipart, text and bytes as they are, and any other object as JSON. */
  body?: string | object;
  /** What counts as success. Default: any 2xx. */
  status?: number | number[];
  /** The most that are followed. Default: the target's, which is 0. */
  redirects?: number;
  /** The body is a request to a language model, whose reply is judged, timed and counted as that protocol's. */
  protocol?: 'openai' | 'triton-generate';
}

export interface StreamEvent {
  /** `message` where it names no type. */
  event: string;
  data: string;
  id?: string;
}

/** An event matches if it has all that is given. */
export interface EventPattern {
  event?: string;
  /** Text that the data holds, or a regular expression that is found in it. */
  data?: string | RegExp;
}

/** Server-sent events. A failure rejects, as a request's does. What is open at the end of a journey is closed. */
export interface ScenarioStream {
  /** The next event that matches; those before it are passed over. The default time is the target's timeout. */
  waitFor(pattern?: EventPattern & { withinMs?: number }): Promise<StreamEvent>;
  /** The stream must stay open for this long, which is no part of any latency. */
  hold(ms: number): Promise<void>;
  /** Reads on until the server ends it. */
  end(): Promise<void>;
  /** Hangs up. */
  close(): Promise<void>;
}

export interface ScenarioReply<Json> {
  status: number;
  /** By name in lower case. */
  headers: Record<string, string | undefined>;
  /** The body or, with a protocol, what the model said. */
  text: string;
  /** Reading it throws if the body is not JSON. */
  readonly json: Json;
}

export interface Requester {
  /** Figures are kept by `name`. A request that fails rejects, and fails its journey even if that is caught. */
  request<Json = unknown>(name: string, request: ScenarioRequest): Promise<ScenarioReply<Json>>;
}

/** One journey of one synthetic user, with a cookie jar of its own. */
export interface VirtualUser<State = Record<string, unknown>, Shared = undefined> extends Requester {
  /** `columns` holds those that the scenario lists. */
  readonly user: { readonly id: string; readonly events: number; readonly columns: Readonly<Record<string, unknown>> };
  /** Empty at the start of the journey. */
  readonly state: Partial<State>;
  /** What `setup` returned. */
  readonly shared: Shared;
  /** Resolves once the reply has begun. `content` is the events that carry tokens. */
  stream(name: string, request: Omit<ScenarioRequest, 'protocol'>, content?: EventPattern): Promise<ScenarioStream>;
  /** Times several steps as one, any waiting between them included. */
  transaction<T>(name: string, steps: () => Promise<T>): Promise<T>;
  /** The next value of a name in the config's `target.values`. */
  value<T = unknown>(name: string): T;
  /** The value of a cookie that this user holds. */
  cookie(name: string): string | undefined;
}

export type Task<State, Shared> = (vu: VirtualUser<State, Shared>) => unknown;

export interface UserType<State, Shared> {
  /** Its share of the journeys. Default 1. */
  weight?: number;
  start?: Task<State, Shared>;
  /** Tasks to run in order. */
  sequence?: Task<State, Shared>[];
  /** Tasks to choose from, instead of a sequence. */
  tasks?: { weight?: number; run: Task<State, Shared> }[];
  /** How many are chosen in a journey. Default 1. */
  picks?: number;
  /** The pause after each task, which is no part of any latency: a constant, a range or a function. */
  thinkMs?: number | [number, number] | ((vu: VirtualUser<State, Shared>) => number);
  /** Runs after a failure or an interruption too. */
  stop?: Task<State, Shared>;
}

export interface Scenario<State = Record<string, unknown>, Shared = undefined> {
  /** Once, before any journey. */
  setup?(test: Requester): Shared | Promise<Shared>;
  /** Once, at the end, after a failure or an interruption too. `shared` is absent if `setup` failed. */
  teardown?(test: Requester & { shared?: Shared }): unknown;
  users: Record<string, UserType<State, Shared>>;
  /** The columns of the user table, or of the population file, that tasks read. */
  columns?: string[];
  /** The longest that one task or hook may take. Default 60 s. */
  taskTimeoutMs?: number;
}

/** Gives a scenario its types. The result is the default export of a file for `--scenario`. */
export function defineScenario<State = Record<string, unknown>, Shared = undefined>(
  scenario: Scenario<State, Shared>,
): Scenario<State, Shared> {
  return scenario;
}
