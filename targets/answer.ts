import { isObject } from '../base/json.js';

/** A summary of the values at one JSON path. All the items of a list share one path, such as `items[].score`. */
export interface AnswerField {
  /** A field is `null` if it holds nothing but nulls, empty lists and the user's id. It is `id` if it holds only that id. */
  kind: 'null' | 'id' | 'number' | 'boolean' | 'word' | 'text';
  /** Two fields with the same values have the same hash. */
  hash: number;
  /** The number of its values, not counting the user's id, and how many of those are null. */
  values: number;
  nulls: number;
}

/** A summary of one successful response. It is small enough to keep for thousands of responses. */
export interface Answer {
  /** A `receipt` has a status that needs no body, such as 204. A `page` is HTML that the request did not ask for. */
  form: 'data' | 'receipt' | 'empty' | 'page';
  contentType: string;
  /** Whether the body reports an error in one of the usual ways. */
  hasError: boolean;
  fields: Map<string, AnswerField>;
  /** The start of the body, without known secrets. */
  excerpt: string;
}

// These limits bound the time and memory that one response can take.
const MAX_FIELDS = 300;
const MAX_DEPTH = 6;
const MAX_ITEMS = 50;
const MAX_CHARACTERS = 200;

/** A field with values of several kinds has the kind that comes last here. */
const KINDS: AnswerField['kind'][] = ['id', 'null', 'boolean', 'word', 'text', 'number'];

/** Adds a text to a 32-bit FNV-1a hash. */
export function addToHash(hash: number, text: string): number {
  let sum = hash;
  for (let index = 0; index < text.length; index++) sum = Math.imul(sum ^ text.charCodeAt(index), 0x01000193);
  return Math.imul(sum, 0x01000193);
}

/** Some libraries write a missing value as one of these words. */
const NULL_WORDS = ['', 'NaN', 'nan', 'None', 'null'];

/** Whether a text has the id as a whole word, as in `user:17` or `/users/17`. */
function containsId(text: string, userId: string): boolean {
  const index = text.indexOf(userId);
  return index >= 0 && !/[\p{L}\p{N}]/u.test(`${text[index - 1] ?? ''}${text[index + userId.length] ?? ''}`);
}

function kindOf(value: unknown, userId: string): AnswerField['kind'] {
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value === 'number') return String(value) === userId ? 'id' : 'number';
  if (typeof value !== 'string' || NULL_WORDS.includes(value)) return 'null';
  if (/\s/.test(value)) return 'text';
  return containsId(value, userId) ? 'id' : 'word';
}

/** Whether a JSON body reports an error: in an `error` field, with a failed `status`, or with `ok` or `success` false. */
export function reportsError(json: unknown): boolean {
  if (!isObject(json)) return false;
  const { error, errors, exception, status, ok, success } = json;
  // A number in such a field may be a feature that counts errors.
  const hasWords = (value: unknown): boolean =>
    typeof value === 'string'
      ? !NULL_WORDS.includes(value)
      : typeof value === 'object' && Object.keys(value ?? {}).length > 0;
  const hasFailedStatus = typeof status === 'string' && /^(error|fail(ed|ure)?)$/i.test(status);
  return (
    [error, errors, exception].some(hasWords) || error === true || hasFailedStatus || ok === false || success === false
  );
}

/** Summarises a body that is not JSON as one field. */
export function textFields(text: string, userId: string): Answer['fields'] {
  const start = text.slice(0, 50 * MAX_CHARACTERS).trim();
  const kind = /\s/.test(start) ? 'text' : 'word';
  return new Map([['$', { kind, hash: addToHash(1, start.replaceAll(userId, '')), values: 1, nulls: 0 }]]);
}

/** Lists the fields of a JSON value by their paths. A value that is not an object has the path `$` or `[]`. */
export function answerFields(json: unknown, userId: string): Answer['fields'] {
  const fields: Answer['fields'] = new Map();

  function add(path: string, value: unknown): void {
    const before = fields.get(path);
    if (!before && fields.size >= MAX_FIELDS) return;
    const own = kindOf(value, userId);
    const kind = before && KINDS.indexOf(before.kind) > KINDS.indexOf(own) ? before.kind : own;
    const text = own === 'id' || own === 'null' ? own : String(value).slice(0, MAX_CHARACTERS);
    const values = (before?.values ?? 0) + Number(own !== 'id');
    const nulls = (before?.nulls ?? 0) + Number(own === 'null');
    fields.set(path, { kind, hash: addToHash(before?.hash ?? 1, text), values, nulls });
  }

  function visit(value: unknown, path: string, depth: number): void {
    const isNested =
      typeof value === 'object' &&
      value !== null &&
      Object.keys(Array.isArray(value) ? value.slice(0, 1) : value).length > 0;
    if (!isNested) add(path || '$', value);
    else if (depth === MAX_DEPTH) add(path, JSON.stringify(value));
    else if (Array.isArray(value)) for (const item of value.slice(0, MAX_ITEMS)) visit(item, `${path}[]`, depth + 1);
    else {
      for (const [key, part] of Object.entries(value)) {
        const name = containsId(key, userId) ? key.replace(userId, '{id}') : key;
        visit(part, path ? `${path}.${name}` : name, depth + 1);
      }
    }
  }

  // An empty object is a common acknowledgement, so it has no fields instead of one null field.
  if (!isObject(json) || Object.keys(json).length > 0) visit(json, '', 0);
  return fields;
}
