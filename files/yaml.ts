import {
  type Alias,
  type Document,
  isAlias,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  LineCounter,
  parseDocument,
  visit,
} from 'yaml';
import { badInput } from '../base/errors.js';
import {
  MAX_ALIASES,
  MAX_CONFIG_CHARACTERS,
  MAX_CONFIG_VALUES,
  requireWithin,
  tooDeep,
  tooLarge,
} from '../base/limits.js';
import { readText } from './text.js';

export interface Yaml {
  value: unknown;
  /** Whether the file itself has this path of keys. */
  has(keys: PropertyKey[]): boolean;
  /** Of its last key, or else of the nearest one above it that is there. */
  lineOf(keys: PropertyKey[]): number;
}

interface Entry {
  /** Of its key, or of the item in a list. */
  offset: number;
  value: unknown;
}

/** The node that each alias stands for. It is kept, since finding one walks the whole document. */
type Anchored = Map<Alias, unknown>;

/** Follows aliases and merges, to where the entry is written. */
function entryIn(anchored: Anchored, given: unknown, name: string): Entry | undefined {
  const resolved = (node: unknown): unknown => (isAlias(node) ? anchored.get(node) : node);
  const entry = (at: unknown, value: unknown): Entry | undefined =>
    isNode(at) ? { offset: at.range?.[0] ?? 0, value } : undefined;
  const node = resolved(given);
  if (isSeq(node)) return entry(node.items[Number(name)], node.items[Number(name)]);
  if (!isMap(node)) return undefined;
  const own = node.items.find(({ key }) => isScalar(key) && String(key.value) === name);
  if (own) return entry(own.key, own.value);
  const merged = resolved(node.items.find(({ key }) => isScalar(key) && key.source === '<<')?.value);
  return (isSeq(merged) ? merged.items : [merged]).map((map) => entryIn(anchored, map, name)).find(Boolean);
}

/** The entries along a path of keys, as far as the file has them. */
function entriesAlong(anchored: Anchored, root: unknown, keys: PropertyKey[]): Entry[] {
  const entries: Entry[] = [];
  for (const key of keys) {
    const entry = entryIn(anchored, entries.length > 0 ? entries.at(-1)?.value : root, String(key));
    if (!entry) break;
    entries.push(entry);
  }
  return entries;
}

/** Whether a node is within the JSON of a request, where text cannot stand in for a number. */
function isSent(ancestors: readonly unknown[]): boolean {
  const keys = ancestors.flatMap((node) => (isPair(node) && isScalar(node.key) ? [node.key.value] : []));
  return (
    (keys.includes('target') || keys.includes('targets')) &&
    ['body', 'inputs', 'context'].some((key) => keys.includes(key))
  );
}

function dataOf(document: Document, path: string): unknown {
  let value: unknown;
  try {
    value = document.toJS({ maxAliasCount: MAX_ALIASES }) ?? {};
  } catch (error) {
    if (error instanceof ReferenceError)
      throw tooLarge(path, MAX_ALIASES, 'aliases, with those within others', 'Use fewer.');
    if (error instanceof RangeError) throw tooDeep(path);
    throw badInput(`${path} merges (<<) something that is not a map.`, 'Merge only maps, or aliases of them.');
  }
  return requireWithin(path, value, MAX_CONFIG_VALUES);
}

/** No message quotes the file, which may hold a password. */
export async function readYaml(path: string): Promise<Yaml> {
  const lineCounter = new LineCounter();
  const text = (await readText(path, MAX_CONFIG_CHARACTERS)).replace(/\r\n?/g, '\n');
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const at = (offset: number): string => `${path}, line ${lineCounter.linePos(offset).line}`;
  const invalid = (offset: number, cause: string): Error =>
    badInput(
      `${at(offset)}, is not valid YAML (${cause}).`,
      'Indent with spaces, and put quotes around text that holds : # { or [.',
    );
  const [fault] = [...document.errors, ...document.warnings];
  if (fault?.code === 'RESOURCE_EXHAUSTION') throw tooDeep(path);
  if (fault) throw invalid(fault.pos[0], fault.code.toLowerCase().replaceAll('_', ' '));

  if (document.contents === null) throw badInput(`${path} is empty.`, 'Fill it, or remove it.');

  const anchored: Anchored = new Map();
  visit(document, {
    Alias(_, node) {
      if (anchored.size >= MAX_ALIASES)
        throw tooLarge(path, MAX_ALIASES, 'aliases', 'Move the data to a file under values.');
      anchored.set(node, node.resolve(document));
      if (!anchored.get(node))
        throw badInput(
          `${at(node.range?.[0] ?? 0)}, has an alias (*name) that cannot be resolved.`,
          'Define its anchor (&name) first, or put quotes around the text.',
        );
    },
    Map(place, node) {
      // Without quotes, {{user.id}} is a map whose key is a map.
      if (place === 'key') throw invalid(node.range?.[0] ?? 0, 'a placeholder without quotes');
    },
    Scalar(place, node, path) {
      if (
        place !== 'key' &&
        typeof node.value === 'number' &&
        /^-?[1-9]\d{15,}$/.test(node.source ?? '') &&
        isSent(path)
      ) {
        if (Number.isSafeInteger(node.value)) return;
        throw badInput(
          `${at(node.range?.[0] ?? 0)}, has a number too long to be sent from YAML with all its digits.`,
          'Put quotes around it to send text. To send a number, put it in quotes under values and write "{{name | number}}".',
        );
      }
      // YAML would read the key 007 as 7, and lose the last digits of a long id.
      const lossy = typeof node.value === 'number' && (place === 'key' || /^(0\d+|\d{16,})$/.test(node.source ?? ''));
      if (lossy) node.value = node.source;
    },
  });
  const along = (keys: PropertyKey[]): Entry[] => entriesAlong(anchored, document.contents, keys);
  return {
    value: dataOf(document, path),
    has: (keys) => along(keys).length === keys.length,
    lineOf: (keys) => lineCounter.linePos(along(keys).at(-1)?.offset ?? 0).line,
  };
}
