import { type ClientHttp2Session, type ClientHttp2Stream, connect, constants } from 'node:http2';
import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { entryOf } from '../../../base/arrays.js';
import { type Connector, placeOf } from './connector.js';
import { CLOSED, kindOf, STREAM_RESET, wrongVersion } from './errors.js';
import type { HttpRequest, Listener, Transport } from './transport.js';

// Node's own client, and not undici's, which on GOAWAY drops the streams that the server is still answering and
// sends them again. Gateways send GOAWAY every thousand requests or so.

export interface Http2Settings {
  /** To each host. Absent: as many as the load needs. */
  connections?: number;
  streams?: number;
}

interface Job {
  wire: HttpRequest;
  /** Absent once it has ended or is cancelled. */
  listener?: Listener;
  stream?: ClientHttp2Stream;
  refusals: number;
}

interface Link {
  /** Absent until the server has sent its settings. */
  session?: ClientHttp2Session;
  limit: number;
  /** The streams that are open, and the jobs that wait for this connection to open. */
  jobs: Set<Job>;
}

const DEFAULT_STREAMS = 100;
/** A refused stream was not processed, and may be sent again (RFC 9113, 8.7). */
const MAX_REFUSALS = 3;
/** In megabytes. Node's own 10 would refuse streams of ours once that much upload is waiting. */
const SESSION_MEMORY = 1000;
/** So that flow control on our side does not slow a large reply. */
const WINDOW_BYTES = 2 ** 24;
/** Their Content-Length, like that of the reply to a HEAD, promises no bytes. */
const BODILESS = [204, 304];

function finish(job: Job, error?: string): void {
  const { listener } = job;
  job.listener = undefined;
  if (error === undefined) listener?.onEnd();
  else listener?.onError(error);
}

function requestOn(
  session: ClientHttp2Session,
  { method, path, origin, body, headers }: HttpRequest,
): ClientHttp2Stream {
  const { host = origin.slice(origin.indexOf('//') + 2), connection: _, ...others } = headers;
  const length = body === undefined ? {} : { 'content-length': Buffer.byteLength(body) };
  const stream = session.request(
    { ':method': method, ':path': path, ':authority': host, ...others, ...length },
    { endStream: body === undefined },
  );
  return body === undefined ? stream : stream.end(body);
}

/** The connections to one host. */
class Links {
  private readonly links = new Set<Link>();
  private readonly waiting = new Set<Job>();

  constructor(
    private readonly connector: Connector,
    private readonly settings: Http2Settings,
  ) {}

  add(job: Job): void {
    this.waiting.add(job);
    this.drain();
  }

  cancel(job: Job): void {
    job.listener = undefined;
    this.waiting.delete(job);
    job.stream?.close(constants.NGHTTP2_CANCEL);
  }

  private drain(): void {
    for (const job of this.waiting) {
      const link = this.linkFor(job.wire);
      if (!link) return;
      this.waiting.delete(job);
      link.jobs.add(job);
      if (link.session) this.start(link, link.session, job);
    }
  }

  private linkFor(wire: HttpRequest): Link | undefined {
    const { connections } = this.settings;
    let best: Link | undefined;
    for (const link of this.links) {
      if (link.session?.closed || link.session?.destroyed) this.links.delete(link);
      else if (link.jobs.size < Math.min(link.limit, best?.jobs.size ?? link.limit)) best = link;
    }
    if (connections === undefined ? best : this.links.size >= connections) return best;
    return this.open(wire);
  }

  private open(wire: HttpRequest): Link {
    const link: Link = { limit: this.settings.streams ?? DEFAULT_STREAMS, jobs: new Set() };
    const refuse = (kind: string): void => {
      if (link.session || !this.links.delete(link)) return;
      for (const job of link.jobs) finish(job, kind);
      this.drain();
    };
    this.links.add(link);
    this.connector.open(wire, ['h2', 'http/1.1'], (error, socket) => {
      if (error) refuse(kindOf(error));
      else if (socket instanceof TLSSocket && socket.alpnProtocol !== 'h2') {
        socket.destroy();
        refuse(wrongVersion(2));
      } else this.greet(link, wire.origin, socket, refuse);
    });
    return link;
  }

  private greet(link: Link, origin: string, socket: Socket, refuse: (kind: string) => void): void {
    const session = connect(origin, {
      createConnection: () => socket,
      maxSessionMemory: SESSION_MEMORY,
      settings: { enablePush: false, initialWindowSize: WINDOW_BYTES },
    });
    // Without TLS there is nothing to negotiate, and a server of another version just hangs up or answers in text.
    const failure = (kind: string): string => (socket instanceof TLSSocket ? kind : wrongVersion(2));
    // In TLS 1.3 a server turns down a client's certificate after the handshake, and the session hears nothing of it.
    socket.on('error', (error) => {
      refuse(failure(kindOf(error)));
      session.destroy();
    });
    session
      .once('connect', () => session.destroyed || session.setLocalWindowSize(WINDOW_BYTES))
      .on('error', (error) => refuse(failure(kindOf(error))))
      .on('close', () => refuse(failure(CLOSED)))
      .on('remoteSettings', ({ maxConcurrentStreams = Number.POSITIVE_INFINITY }) => {
        link.limit = Math.max(1, Math.min(this.settings.streams ?? DEFAULT_STREAMS, maxConcurrentStreams));
        if (link.session) return;
        this.connector.settings.log.spoken.add('2');
        link.session = session;
        for (const job of link.jobs) if (job.listener) this.waiting.add(job);
        link.jobs.clear();
        this.drain();
      });
  }

  private start(link: Link, session: ClientHttp2Session, job: Job): void {
    let failure: string | undefined;
    let answered = false;
    /** Node takes a stream that is reset with code 0 for one that has ended well, however little of it came. */
    let owedBytes = 0;
    const ended = (code?: number): void => {
      link.jobs.delete(job);
      job.stream = undefined;
      if (code === constants.NGHTTP2_REFUSED_STREAM && job.listener && job.refusals++ < MAX_REFUSALS)
        this.waiting.add(job);
      else if (code === constants.NGHTTP2_NO_ERROR && owedBytes > 0) finish(job, failure ?? STREAM_RESET);
      else finish(job, code === constants.NGHTTP2_NO_ERROR && answered ? undefined : (failure ?? CLOSED));
      this.drain();
    };
    try {
      job.stream = requestOn(session, job.wire);
    } catch (error) {
      failure = kindOf(error as Error);
      setImmediate(ended);
      return;
    }
    const { stream } = job;
    job.listener?.onSent();
    stream
      .on('response', ({ ':status': status = 0, ...headers }) => {
        answered = true;
        if (job.wire.method !== 'HEAD' && !BODILESS.includes(status))
          owedBytes = Number(headers['content-length'] ?? 0);
        job.listener?.onHeaders(status, headers);
        // A stream that flowed already could deliver data before this event.
        stream.on('data', (chunk: Buffer) => {
          owedBytes -= chunk.length;
          job.listener?.onData(chunk);
        });
      })
      .on('error', (error) => {
        failure = kindOf(error);
      })
      .on('close', () => ended(stream.rstCode));
  }
}

export function http2(connector: Connector, settings: Http2Settings): Transport {
  const places = new Map<string, Links>();
  return {
    send(wire, listener) {
      const links = entryOf(places, placeOf(wire), () => new Links(connector, settings));
      const job: Job = { wire, listener, refusals: 0 };
      links.add(job);
      return { cancel: () => links.cancel(job) };
    },
    close: async () => connector.close(),
  };
}
