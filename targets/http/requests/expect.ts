import { isDeepStrictEqual } from 'node:util';
import { badInput, messageOf } from '../../../base/errors.js';
import { exactJson, isObject, jsonText, tryJson } from '../../../base/json.js';
import { requireWithin } from '../../../base/limits.js';
import { readText } from '../../../files/text.js';
import type { FailureKind } from '../../../schemas/failures.js';
import type { ExpectSpec } from '../../../schemas/target.js';
import { withoutDefaults } from '../../grpc/defaults.js';
import { isSecretName } from '../../secrets.js';
import { headerOf, type ResponseHeaders } from '../transport/transport.js';
import { parsePath, valuesAt } from './paths.js';
import type { Draw, Placeholders } from './placeholders.js';
import { compileTemplate, compileValue, hasPlaceholder, inHeader } from './template.js';

export interface Failure {
  error: FailureKind;
  /** The details of this one failure, which its kind does not give. */
  why?: string;
}

export interface JsonReply {
  json: unknown;
  text: string;
}

export type HeaderRule = (headers: ResponseHeaders, draw: Draw) => Failure | undefined;
export type JsonRule = (reply: JsonReply, draw: Draw) => Failure | undefined;

const KINDS: Record<string, string> = { string: 'text', boolean: 'a boolean', object: 'a map or a list' };

export function headerRules({ headers = {} }: ExpectSpec, placeholders: Placeholders): HeaderRule[] {
  return Object.entries(headers).map(([written, value]) => {
    const name = written.toLowerCase();
    const wanted = value === true ? undefined : compileTemplate(value, inHeader, placeholders);
    return (given, draw) => {
      const found = headerOf(given, name);
      if (found === undefined) return { error: `missing header ${name}` };
      // The value also matches without its parameters, so that application/json matches application/json;
      // charset=utf-8.
      const matches = !wanted || [found, found.split(';')[0]?.trim()].includes(wanted(draw));
      return matches
        ? undefined
        : {
            error: `wrong header ${name}`,
            why: isSecretName(name) ? undefined : `Expected ${wanted?.(draw)}, and got ${found}.`,
          };
    };
  });
}

function presence(text: string, mayBeNull: boolean, hasDefaults = false): JsonRule {
  const path = parsePath(text);
  const isEmpty = (value: unknown): boolean => value === '' || (Array.isArray(value) && value.length === 0);
  const isNull = (value: unknown): boolean => value === null || (hasDefaults && isEmpty(value));
  return ({ json }, { user }) => {
    const values = valuesAt(hasDefaults ? withoutDefaults(json, user.id) : json, path);
    if (values.includes(undefined)) return { error: `missing ${text}` };
    return !mayBeNull && values.some(isNull) ? { error: `null ${text}` } : undefined;
  };
}

function equality(text: string, value: unknown, placeholders: Placeholders): JsonRule {
  const path = parsePath(text);
  const wantedFor = compileValue(value, placeholders);
  // An expected string also matches a number with the same digits in two cases. A placeholder such as an id is text
  // here, but may be a number in the response. And a long number in YAML is read as text.
  const byDigits = typeof value === 'string' && (hasPlaceholder(value) || /^\d{16,}$/.test(value));
  return (reply, draw) => {
    const wanted = wantedFor(draw);
    const equals = (found: unknown): boolean =>
      isDeepStrictEqual(found, wanted) ||
      (byDigits && ['number', 'bigint'].includes(typeof found) && String(found) === wanted);
    const values = valuesAt(/\d{16}/.test(reply.text) ? exactJson(reply.text) : reply.json, path);
    if (values.includes(undefined)) return { error: `missing ${text}` };
    const wrong = values.find((found) => !equals(found));
    if (wrong === undefined) return undefined;
    // The wrong value is not quoted here. It is shown in the response body, where its field name tells whether to hide
    // it.
    const kind =
      typeof wrong === typeof wanted || wrong === null ? '' : `, and got ${KINDS[typeof wrong] ?? 'a number'}`;
    return { error: `wrong ${text}`, why: `Expected ${jsonText(wanted)}${kind}.` };
  };
}

/** `hasDefaults` says that a field which the service left out arrives as its default value, as in gRPC. */
export function jsonRules(spec: ExpectSpec, placeholders: Placeholders, hasDefaults: boolean): JsonRule[] {
  return [
    ...[...(spec.present ?? []), ...(spec.features ? [spec.features] : [])].map((path) => presence(path, true)),
    ...(spec.notNull ?? []).map((path) => presence(path, false, hasDefaults)),
    ...Object.entries(spec.equals ?? {}).map(([path, value]) => equality(path, value, placeholders)),
  ];
}

/**
 * Compiles a JSON Schema into a rule. The default is draft 2020-12. A schema may name draft 2019-09, or an earlier
 * draft, which is read as draft 7.
 */
export async function schemaRule(given: NonNullable<ExpectSpec['schema']>): Promise<JsonRule> {
  const [name, written] =
    typeof given === 'string'
      ? [given, requireWithin(given, tryJson(await readText(given)))]
      : ['expect.schema', given];
  if (!isObject(written)) throw badInput(`${name} is not a JSON object.`, 'Give a JSON Schema, as JSON.');
  const { $schema: draft = '', ...schema } = written;
  const Validator = /draft-0/.test(`${draft}`)
    ? (await import('ajv')).Ajv
    : /2019/.test(`${draft}`)
      ? (await import('ajv/dist/2019.js')).Ajv2019
      : (await import('ajv/dist/2020.js')).Ajv2020;
  // An unknown keyword is an error, because a misspelt keyword would check nothing. The keywords of OpenAPI are
  // allowed.
  const ajv = new Validator({ strict: false, strictSchema: true, logger: false });
  const extensions = JSON.stringify(schema).match(/(?<=")x-[\w-]+(?=":)/g) ?? [];
  ajv.addVocabulary([...new Set(['example', 'discriminator', 'components', 'externalDocs', 'xml', ...extensions])]);
  (await import('ajv-formats')).default.default(ajv);
  try {
    const validate = ajv.compile(schema);
    return ({ json }) =>
      validate(json)
        ? undefined
        : { error: 'schema mismatch', why: `${ajv.errorsText(validate.errors, { dataVar: 'reply' })}.` };
  } catch (error) {
    throw badInput(
      `${name} is not a JSON Schema that can be used: ${messageOf(error)}.`,
      'Correct it, and put any schema that it refers to in the same file.',
    );
  }
}
