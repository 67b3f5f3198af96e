export interface ScenarioRequest {
  /** A full URL, or a path that is added to the target's URL. `{{user.id}}` in it is filled in and escaped. */
  url: string;
  /** The default is GET, or POST if there is a body. */
  method?: string;
  headers?: Record<string, string>;
  /**
   * `URLSearchParams` is sent as a form, and `FormData` as multipart. Text and bytes are sent as they are. Any other
   * object is sent as JSON.
   */
  body?: string | object;
  /** The statuses that count as success. The default is any 2xx. */
  status?: number | number[];
  /** The most redirects to follow. The default is the target's setting, which is 0 unless it is set. */
  redirects?: number;
  /** Marks the body as a request to a language model. The response is checked and timed, and its tokens are counted. */
  protocol?: 'openai' | 'triton-generate';
}

export interface StreamEvent {
  /** The type of the event. It is `message` if the event names no type. */
  event: string;
  data: string;
  id?: string;
}

/** An event matches if it matches every field that is given. */
export interface EventPattern {
  event?: string;
  /** Text that the data must contain, or a regular expression that must match part of the data. */
  data?: string | RegExp;
}

/**
 * A stream of server-sent events. If the stream fails, its methods reject, as a failed request does. A stream that is
 * still open at the end of a journey is closed.
 */
export interface ScenarioStream {
  /**
   * Waits for the next event that matches, and skips the events before it. `withinMs` defaults to the target's timeout.
   */
  waitFor(pattern?: EventPattern & { withinMs?: number }): Promise<StreamEvent>;
  /**
   * Keeps the stream open for this long, and fails if the server ends it sooner. The time is not part of any latency.
   */
  hold(ms: number): Promise<void>;
  /** Reads until the server ends the stream. */
  end(): Promise<void>;
  /** Closes the stream without waiting for its end. */
  close(): Promise<void>;
}

export interface ScenarioReply<Json> {
  status: number;
  /** The names are in lower case. */
  headers: Record<string, string | undefined>;
  /** The body of the response. If the request has a protocol, this is the text that the model wrote. */
  text: string;
  /** Reading it throws if the body is not JSON. */
  readonly json: Json;
}

export interface Requester {
  /**
   * Sends a request, and records its results under `name`. If the request fails, the promise rejects. The journey then
   * counts as failed, even if the error is caught.
   */
  request<Json = unknown>(name: string, request: ScenarioRequest): Promise<ScenarioReply<Json>>;
}

/** One journey of one synthetic user, with a cookie jar of its own. */
export interface VirtualUser<State = Record<string, unknown>, Shared = undefined> extends Requester {
  /** `columns` holds the columns that the scenario lists under `columns`. */
  readonly user: { readonly id: string; readonly events: number; readonly columns: Readonly<Record<string, unknown>> };
  /** A place for data that the tasks of one journey share. It is empty at the start of the journey. */
  readonly state: Partial<State>;
  /** What `setup` returned. */
  readonly shared: Shared;
  /** Opens a stream, and resolves once the response has started. `content` matches the events that carry tokens. */
  stream(name: string, request: Omit<ScenarioRequest, 'protocol'>, content?: EventPattern): Promise<ScenarioStream>;
  /** Times several steps together, including any waits between them. */
  transaction<T>(name: string, steps: () => Promise<T>): Promise<T>;
  /** Returns the next value of a name in the config's `target.values`. */
  value<T = unknown>(name: string): T;
  /** Returns the value of one of this user's cookies. */
  cookie(name: string): string | undefined;
}

export type ScenarioTask<State, Shared> = (vu: VirtualUser<State, Shared>) => unknown;

export interface UserType<State, Shared> {
  /** The relative share of journeys that are of this type. The default is 1. */
  weight?: number;
  start?: ScenarioTask<State, Shared>;
  /** Tasks to run in order. */
  sequence?: ScenarioTask<State, Shared>[];
  /** Tasks to choose from at random, by weight. Give either these or a sequence. */
  tasks?: { weight?: number; run: ScenarioTask<State, Shared> }[];
  /** How many of `tasks` are chosen in one journey. The default is 1. */
  picks?: number;
  /** The pause after each task, as a constant, a range or a function. It is not part of any latency. */
  thinkMs?: number | [number, number] | ((vu: VirtualUser<State, Shared>) => number);
  /** Runs at the end of each journey, even after a failure or an interruption. */
  stop?: ScenarioTask<State, Shared>;
}

export interface Scenario<State = Record<string, unknown>, Shared = undefined> {
  /** Runs once, before the first journey. */
  setup?(test: Requester): Shared | Promise<Shared>;
  /** Runs once at the end, even after a failure or an interruption. `shared` is absent if `setup` failed. */
  teardown?(test: Requester & { shared?: Shared }): unknown;
  users: Record<string, UserType<State, Shared>>;
  /** The columns of the user table, or of the population file, that tasks read. */
  columns?: string[];
  /** The longest time that one task or hook may take. The default is 60 s. */
  taskTimeoutMs?: number;
}

/** Adds types to a scenario. Make the result the default export of the file that `--scenario` names. */
export function defineScenario<State = Record<string, unknown>, Shared = undefined>(
  scenario: Scenario<State, Shared>,
): Scenario<State, Shared> {
  return scenario;
}
