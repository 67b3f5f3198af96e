import { type HttpRequest, headerOf, type ResponseHeaders } from './http/transport/transport.js';

// There is no way to know which header or query value is a secret. So all are hidden, except those known to be safe.

export const HIDDEN = '***';

const SECRET_NAME =
  /auth(?!or(?!i[sz]))|token(?!s|iz)|secret|passw|passphrase|pwd|key(?!s|word|map)|cookie|credential|signature|session(?![_-]?(dur|count|len))|csrf|xsrf|jwt|^(sig|otp|pin)$|(^|[_-])pass$/i;
const PLAIN_HEADER =
  /^(accept(-\w+)?|content-(type|encoding|language)|user-agent|host|cache-control|connection|te|grpc-timeout)$/;
/** A secret that is shorter than this is not searched for, because it would match ordinary text. */
const MIN_SECRET_LENGTH = 4;
/** A value that is only suspected to be a secret must be at least this long to be searched for. */
const MIN_SUSPECT_LENGTH = 8;

/** One line of a secret is searched for if it is at least this long. */
const MIN_LINE_LENGTH = 16;

const JSON_FIELD = /"([^"\\]{1,80})"\s*:\s*"([^"\\]*(?:\\.[^"\\]*)*)/g;
const FORM_FIELD = /(?<![\w.%-])([\w.%-]{1,80})=([^&\s"'<>;]+)/g;
const PART = /name="([^"]{1,80})"(?:\r\n\r\n| +(?:value|content)=")([^"\r]*)/g;
/** Matches a JWT, a bearer token, or the password in a URL. */
const CERTAIN_SECRET =
  /\beyJ[\w-]+\.[\w-]+\.[\w-]*|(?<=\bBearer )[\w.~+/=-]{8,}|(?<=:\/\/[^\s/:@]{0,200}:)[^\s/@]+(?=@)/g;

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/**
 * Whether any text, such as source code, certainly holds a secret. A secret is recognised by its format, or by being
 * the value of an environment variable whose name suggests a secret.
 */
export function containsCredential(text: string): boolean {
  return (
    /PRIVATE KEY-----/.test(text) ||
    text.search(CERTAIN_SECRET) >= 0 ||
    secretVariables().some((value) => text.includes(value))
  );
}

function secretVariables(): string[] {
  return Object.entries(process.env).flatMap(([name, value = '']) =>
    isSecretName(name) && !/^(OLD)?PWD$/.test(name) && value.length >= MIN_SUSPECT_LENGTH ? [value] : [],
  );
}

/** Whether a header is known never to hold a secret. */
export function isPlainHeader(name: string): boolean {
  return PLAIN_HEADER.test(name);
}

export function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Hides each query value in a path, except those for which `isShown` returns true. */
export function withoutQueryValues(path: string, isShown: (name: string, value: string) => boolean): string {
  return path.replace(/(?<=\?).*/, (query) =>
    query.replace(/(?:([^=&]*)=)?([^&]+)/g, (pair, name: string | undefined, value: string) =>
      isShown(name ?? '', value) ? pair : `${name === undefined ? '' : `${name}=`}${HIDDEN}`,
    ),
  );
}

/** Finds the fields whose names suggest a secret in JSON, form, multipart or HTML text, and returns their values. */
function secretFieldsIn(text: string): string[] {
  return [JSON_FIELD, FORM_FIELD, PART].flatMap((field) =>
    [...text.matchAll(field)].flatMap(([, name = '', value = '']) => (isSecretName(name) ? [value] : [])),
  );
}

/** Returns a header's value and the parts of it that a service may repeat, such as one cookie or a decoded password. */
function piecesOf(value: string): string[] {
  const basic = /^Basic (\S+)/i.exec(value)?.[1];
  const password = basic
    ? [
        Buffer.from(basic, 'base64')
          .toString()
          .replace(/^[^:]*:/, ''),
      ]
    : [];
  return [value, ...value.split(/[;,]\s*/).map((part) => part.replace(/^[\w-]+[ =](?=[^=])/, '')), ...password];
}

function jsonEscaped(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}

export function textOf(body: HttpRequest['body']): string {
  return typeof body === 'string' ? body : Buffer.from(body ?? []).toString();
}

/** Knows the secrets of one run, or of one request in it, and hides them in text. */
export class Secrets {
  private constructor(
    private readonly values: string[],
    private readonly shown: ReadonlySet<string>,
  ) {}

  /** Starts with the given secrets, and the values of the environment variables whose names suggest a secret. */
  static of(given: string[]): Secrets {
    return new Secrets([...given, ...secretVariables()], new Set());
  }

  /**
   * Returns a copy that also knows the secrets in a request and in the cookies of its response. `shown` lists values in
   * the request that are not secrets, such as the user's id.
   */
  with({ headers, path, body }: HttpRequest, responseHeaders: ResponseHeaders, shown: Iterable<string>): Secrets {
    const base = new Secrets(this.values, new Set([...this.shown, ...shown]));
    const pairs = [
      ...Object.entries(headers).filter(([name]) => !isPlainHeader(name)),
      ...new URLSearchParams(/\?.*/.exec(path)?.[0]),
      ...[responseHeaders['set-cookie'] ?? []].flat().map((cookie) => ['cookie', cookie.split(';')[0] ?? ''] as const),
    ];
    const found = pairs.flatMap(([name, value]) =>
      base.isShown(name, value)
        ? []
        : piecesOf(value).filter((piece) => isSecretName(name) || piece.length >= MIN_SUSPECT_LENGTH),
    );
    const fields = secretFieldsIn(textOf(body)).filter((value) => !base.shown.has(value));
    return new Secrets([...this.values, ...found, ...fields, ...fields.map(decoded)], base.shown);
  }

  /** Hides every secret in a text, including its JSON-escaped and URL-encoded forms. */
  scrub(text: string): string {
    const forms = [...this.values, ...secretFieldsIn(text).filter((value) => !this.shown.has(value))]
      // A program may print each line of a private key as a string of its own.
      .flatMap((value) => [value, ...value.split('\n').filter((line) => line.length >= MIN_LINE_LENGTH)])
      .map((value) => value.trim())
      .filter((value) => value.length >= MIN_SECRET_LENGTH)
      .flatMap((value) => [
        value,
        jsonEscaped(value),
        // A response may quote the request's JSON inside a JSON string, which escapes it twice.
        jsonEscaped(jsonEscaped(value)),
        String(new URLSearchParams({ '': value })).slice(1),
      ])
      .flatMap((form) => [form, form.replaceAll('+', '%20'), form.replaceAll('/', '\\/')]);
    return [...new Set(forms)]
      .sort((a, b) => b.length - a.length)
      .reduce((rest, form) => rest.replaceAll(form, HIDDEN), text)
      .replace(CERTAIN_SECRET, HIDDEN);
  }

  path(path: string): string {
    return this.scrub(withoutQueryValues(path, (name, value) => this.isShown(name, decoded(value))));
  }

  requestHeaders({ headers }: HttpRequest): Record<string, string> {
    const show = (name: string, value: string): string =>
      isPlainHeader(name) || this.isShown(name, decoded(value))
        ? this.scrub(value)
        : `${/^(Bearer|Basic|Tecton-key) /i.exec(value)?.[0] ?? ''}${HIDDEN}`;
    return Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, show(name, value)]));
  }

  responseHeaders(headers: ResponseHeaders): Record<string, string> {
    const show = (name: string, value = ''): string =>
      isSecretName(name) && name !== 'www-authenticate' ? HIDDEN : this.path(value);
    return Object.fromEntries(Object.keys(headers).map((name) => [name, show(name, headerOf(headers, name))]));
  }

  private isShown(name: string, value: string): boolean {
    return this.shown.has(value) && !isSecretName(name);
  }
}
