import { randomUUID } from 'node:crypto';
import { at } from '../../../base/arrays.js';
import { badInput } from '../../../base/errors.js';
import { fieldsOf, isObject, itemsOf } from '../../../base/json.js';
import { nearestName } from '../../../base/problems.js';
import { type Decoding, guessedEncodingNote } from '../../../files/encoding.js';
import { type Rows, readRows } from '../../../files/rows.js';
import type { Warning } from '../../../schemas/result.js';
import type { TargetSpec, ValueSpec } from '../../../schemas/target.js';
import { type Locales, loadLocales } from '../../../values/faker.js';
import { jsonValues } from '../../../values/generators.js';
import { streamOf } from '../../../values/random.js';
import type { DrawCounters } from '../../capabilities.js';
import { isSecretName } from '../../secrets.js';
import { type DatabaseValues, readsDatabase, type UserWithValues } from '../../values/database-values.js';

/** The placeholder values of one request, or of one entity in it. A name has the same value wherever it appears. */
export interface Draw {
  user: UserWithValues;
  drawn?: Map<string, unknown>;
}

export interface Placeholder {
  read(draw: Draw): unknown;
  /** Whether the value is text that may stand for a number, such as an id or a cell of a CSV file. */
  isUntyped(): boolean;
}

const BUILT_IN: Record<string, () => unknown> = { uuid: randomUUID, now: () => new Date().toISOString() };
const RESERVED = ['user', 'env', 'faker', ...Object.keys(BUILT_IN)];
const typed = (): boolean => false;

/** Returns the values of a draw as text, except those whose names suggest a secret. */
export function shownIn({ user, drawn }: Draw): string[] {
  const texts = (entries: Iterable<[string, unknown]>): string[] =>
    [...entries].flatMap(([name, value]) =>
      isSecretName(name) ? [] : isObject(value) ? texts(Object.entries(value)) : [String(value)],
    );
  const named = [...Object.entries(user.columns ?? {}), ...(user.values ?? []), ...(drawn ?? [])];
  return [user.id, String(user.events), ...texts(named)];
}

/** Provides the values of `{{name}}` in the requests of one target. */
export class Placeholders implements DrawCounters {
  namesUser = false;
  readonly columns = new Set<string>();
  /** The values of the environment variables that placeholders use. */
  readonly secrets: string[] = [];
  counters: Uint32Array = new Uint32Array();
  step = 1;
  private readonly encoding: string | undefined;
  private readonly fileWarnings: Warning[] = [];
  private readonly specs: Map<string, ValueSpec>;
  private readonly fields = new Map<string, Set<string>>();
  private readonly sources = new Map(Object.entries(BUILT_IN));
  private readonly tables = new Set<string>();

  constructor(
    { values = {}, encoding }: Pick<TargetSpec, 'values' | 'encoding'>,
    private readonly seed: number,
    private readonly database?: DatabaseValues,
  ) {
    this.encoding = encoding;
    this.specs = new Map(Object.entries(values));
    const badName = [...this.specs.keys()].find((name) => RESERVED.includes(name) || !/^[\w-]+$/.test(name));
    const [unreadable] = [...this.specs].find(([, spec]) => readsDatabase(spec) && !database) ?? [];
    if (unreadable !== undefined)
      throw badInput(
        `values.${unreadable} is read from the database, and a scenario cannot use such a value.`,
        'Export the values, and give them as a file or as columns of --population.',
      );
    if (badName !== undefined)
      throw badInput(
        `A value cannot be named "${badName}".`,
        `Use letters, digits, _ and -, and none of ${RESERVED.join(', ')}.`,
      );
  }

  compile(name: string): Placeholder {
    const [, source = '', field] = /^([^.]*)(?:\.(.+))?$/.exec(name) ?? [];
    if (source === 'user' && field) return this.ofUser(field);
    if (source === 'env' && field) return this.ofEnvironment(field);
    if (source === 'faker' && field) this.specs.set(name, { faker: field });
    const [key, part] = source === 'faker' ? [name] : [source, field];
    const spec = this.specs.get(key);
    const hasColumns = spec?.file !== undefined || spec?.as === 'row' || spec?.as === 'rows';
    const hasPart = part === undefined || hasColumns || Object.hasOwn(spec?.object ?? {}, part);
    if (!(spec ?? this.sources.has(key)) || !hasPart) {
      const known = [
        'user.id',
        'user.COLUMN',
        'env.NAME',
        'faker.MODULE.METHOD',
        ...this.sources.keys(),
        ...this.specs.keys(),
      ];
      const meant = nearestName(name, known);
      throw badInput(
        `There is no placeholder {{${name}}}.${meant ? ` Did you mean {{${meant}}}?` : ''}`,
        `Use ${[...new Set(known)].join(', ')}, or add it to target.values.`,
      );
    }
    if (part !== undefined) this.fields.set(key, (this.fields.get(key) ?? new Set()).add(part));
    if (spec && this.database?.use(key, spec, part)) this.namesUser = true;
    const whole = (draw: Draw): unknown =>
      spec?.query ? (draw.user.values?.get(key) ?? null) : this.valueIn(draw, key);
    const partOf = (row: unknown): unknown => fieldsOf(row)[part ?? ''] ?? null;
    const ofDraw = (draw: Draw): unknown =>
      spec?.as === 'rows' ? itemsOf(whole(draw)).map(partOf) : partOf(whole(draw));
    return {
      read: part === undefined ? whole : ofDraw,
      isUntyped: () => this.tables.has(key),
    };
  }

  /** Returns the next value of a name in `target.values`. */
  next(name: string): unknown {
    const source = this.sources.get(name);
    if (!source) throw new Error(`There is no value "${name}" in target.values.`);
    return source();
  }

  /** Reads the files and prepares the generators. It must be called after every template is compiled. */
  async load(): Promise<void> {
    const locales = await loadLocales([...this.specs.values()]);
    this.counters = new Uint32Array(new SharedArrayBuffer(Uint32Array.BYTES_PER_ELEMENT * this.specs.size));
    for (const [index, [name, spec]] of [...this.specs].entries()) {
      const valueAt = await this.valuesOf(name, spec, locales);
      // One value is drawn here, so that a broken generator fails before the load starts.
      valueAt(0);
      this.sources.set(name, () => valueAt(Atomics.add(this.counters, index, this.step)));
    }
  }

  /** Reads one of the target's table files. */
  async readFile(path: string, wanted: string[]): Promise<Rows> {
    const decoding: Decoding = { given: this.encoding };
    const rows = await readRows(path, wanted, decoding);
    if (decoding.isGuessed) this.fileWarnings.push({ code: 'guessed-encoding', message: guessedEncodingNote(path) });
    return rows;
  }

  warnings(): Warning[] {
    return this.fileWarnings;
  }

  private async valuesOf(name: string, spec: ValueSpec, locales: Locales): Promise<(row: number) => unknown> {
    const streamFor = (...path: string[]) => streamOf(this.seed, 'values', ...path);
    if (readsDatabase(spec)) return (row) => this.database?.keysAt(name, row);
    if (spec.file === undefined) return jsonValues(spec, {}, { endMs: Date.now(), locales, streamFor }, name);
    const { rows, typed } = await this.readFile(spec.file, [...(this.fields.get(name) ?? [])]);
    if (!typed) this.tables.add(name);
    return (row) => at(rows, row % rows.length);
  }

  private valueIn(draw: Draw, name: string): unknown {
    draw.drawn ??= new Map();
    if (!draw.drawn.has(name)) draw.drawn.set(name, this.next(name));
    return draw.drawn.get(name);
  }

  private ofUser(field: string): Placeholder {
    this.namesUser = true;
    if (field === 'id') return { read: ({ user }) => user.id, isUntyped: () => true };
    if (field === 'events') return { read: ({ user }) => user.events, isUntyped: typed };
    this.columns.add(field);
    return { read: ({ user }) => user.columns?.[field] ?? null, isUntyped: typed };
  }

  private ofEnvironment(name: string): Placeholder {
    const value = process.env[name];
    if (!value) throw badInput(`{{env.${name}}} needs a variable that is not set.`, 'Set it in the environment.');
    this.secrets.push(value);
    return { read: () => value, isUntyped: () => true };
  }
}
