import { type HttpRequest, headerOf, type ReplyHeaders } from './http/transport/transport.js';

// Nothing says which header or query value is a secret, so all of them are hidden but those known not to be.

export const HIDDEN = '***';

const SECRET_NAME =
  /auth(?!or(?!i[sz]))|token(?!s|iz)|secret|passw|passphrase|pwd|key(?!s|word|map)|cookie|credential|signature|session(?![_-]?(dur|count|len))|csrf|xsrf|jwt|^(sig|pass|otp|pin)$/i;
const PLAIN_HEADER = /^(accept(-\w+)?|content-(type|encoding|language)|user-agent|host|cache-control|connection)$/;
/** Shorter text would be found everywhere. A value under a name like a secret's is looked for at a shorter length. */
const [MIN_NAMED, MIN_OTHER] = [4, 8];

const JSON_FIELD = /"([^"\\]{1,80})"\s*:\s*"([^"\\]*(?:\\.[^"\\]*)*)/g;
const FORM_FIELD = /(?<![\w.%-])([\w.%-]{1,80})=([^&\s"'<>;]+)/g;
const PART = /name="([^"]{1,80})"(?:\r\n\r\n| +(?:value|content)=")([^"\r]*)/g;
const UNMISTAKABLE =
  /\beyJ[\w-]+\.[\w-]+\.[\w-]*|(?<=\bBearer )[\w.~+/=-]{8,}|(?<=:\/\/[^\s/:@]{0,200}:)[^\s/@]+(?=@)/g;

export function isSecretName(name: string): boolean {
  return SECRET_NAME.test(name);
}

/** Whether a text of any kind, such as code, holds what can only be a secret: by its form, or as a variable named like one has it. */
export function holdsToken(text: string): boolean {
  return (
    /PRIVATE KEY-----/.test(text) ||
    text.search(UNMISTAKABLE) >= 0 ||
    namedVariables().some((value) => text.includes(value))
  );
}

function namedVariables(): string[] {
  return Object.entries(process.env).flatMap(([name, value = '']) =>
    isSecretName(name) && !/^(OLD)?PWD$/.test(name) && value.length >= MIN_OTHER ? [value] : [],
  );
}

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

/** A path with each query value hidden, unless `isShown` says otherwise. */
export function withoutQueryValues(path: string, isShown: (name: string, value: string) => boolean): string {
  return path.replace(/(?<=\?).*/, (query) =>
    query.replace(/(?:([^=&]*)=)?([^&]+)/g, (pair, name: string | undefined, value: string) =>
      isShown(name ?? '', value) ? pair : `${name === undefined ? '' : `${name}=`}${HIDDEN}`,
    ),
  );
}

/** The values of the fields of a JSON, form, multipart or HTML text that are named like secrets. */
function secretFieldsIn(text: string): string[] {
  return [JSON_FIELD, FORM_FIELD, PART].flatMap((field) =>
    [...text.matchAll(field)].flatMap(([, name = '', value = '']) => (isSecretName(name) ? [value] : [])),
  );
}

/** A header's value, and the parts in which a service may repeat it. */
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

function inJson(text: string): string {
  return JSON.stringify(text).slice(1, -1);
}

export function textOf(body: HttpRequest['body']): string {
  return typeof body === 'string' ? body : Buffer.from(body ?? []).toString();
}

/** What is hidden of one run, or of one request in it. */
export class Secrets {
  private constructor(
    private readonly values: string[],
    private readonly shown: ReadonlySet<string>,
  ) {}

  /** Those given, and the environment's variables that are named like secrets. */
  static of(given: string[]): Secrets {
    return new Secrets([...given, ...namedVariables()], new Set());
  }

  /** With those that a request and its reply's cookies hold. `shown` are values of ours in it, such as the user's id. */
  with({ headers, path, body }: HttpRequest, replyHeaders: ReplyHeaders, shown: Iterable<string>): Secrets {
    const base = new Secrets(this.values, new Set([...this.shown, ...shown]));
    const pairs = [
      ...Object.entries(headers).filter(([name]) => !isPlainHeader(name)),
      ...new URLSearchParams(/\?.*/.exec(path)?.[0]),
      ...[replyHeaders['set-cookie'] ?? []].flat().map((cookie) => ['cookie', cookie.split(';')[0] ?? ''] as const),
    ];
    const found = pairs.flatMap(([name, value]) =>
      base.isShown(name, value)
        ? []
        : piecesOf(value).filter((piece) => isSecretName(name) || piece.length >= MIN_OTHER),
    );
    const fields = secretFieldsIn(textOf(body)).filter((value) => !base.shown.has(value));
    return new Secrets([...this.values, ...found, ...fields, ...fields.map(decoded)], base.shown);
  }

  /** Text with every secret hidden, as it is or as JSON or a URL would hold it. */
  scrub(text: string): string {
    const forms = [...this.values, ...secretFieldsIn(text).filter((value) => !this.shown.has(value))]
      .map((value) => value.trim())
      .filter((value) => value.length >= MIN_NAMED)
      .flatMap((value) => [
        value,
        inJson(value),
        // A reply may quote the request's JSON in a string of its own.
        inJson(inJson(value)),
        String(new URLSearchParams({ '': value })).slice(1),
      ])
      .flatMap((form) => [form, form.replaceAll('+', '%20'), form.replaceAll('/', '\\/')]);
    return [...new Set(forms)]
      .sort((a, b) => b.length - a.length)
      .reduce((rest, form) => rest.replaceAll(form, HIDDEN), text)
      .replace(UNMISTAKABLE, HIDDEN);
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

  replyHeaders(headers: ReplyHeaders): Record<string, string> {
    const show = (name: string, value = ''): string =>
      isSecretName(name) && name !== 'www-authenticate' ? HIDDEN : this.path(value);
    return Object.fromEntries(Object.keys(headers).map((name) => [name, show(name, headerOf(headers, name))]));
  }

  private isShown(name: string, value: string): boolean {
    return this.shown.has(value) && !isSecretName(name);
  }
}
