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

/** A parsed YAML file that can tell on which line each key is. */
export interface YamlFile {
  value: unknown;
  /** Whether the file itself has this path of keys. */
  has(keys: PropertyKey[]): boolean;
  /** Returns the line of the last key in the path. If the file does not have that key, its nearest ancestor is used. */
  lineOf(keys: PropertyKey[]): number;
}

interface YamlEntry {
  /** The position in the text of the entry's key, or of the item if the entry is in a list. */
  offset: number;
  value: unknown;
}

/**
 * Maps each alias to the node that it refers to. This is a cache, because resolving an alias walks the whole document.
 */
type AliasTargets = Map<Alias, unknown>;

/**
 * Finds an entry of a map or a list. It follows aliases and merge keys (<<) to the place where the entry is written.
 */
function entryIn(aliases: AliasTargets, given: unknown, name: string): YamlEntry | undefined {
  const resolved = (node: unknown): unknown => (isAlias(node) ? aliases.get(node) : node);
  const entry = (at: unknown, value: unknown): YamlEntry | undefined =>
    isNode(at) ? { offset: at.range?.[0] ?? 0, value } : undefined;
  const node = resolved(given);
  if (isSeq(node)) return entry(node.items[Number(name)], node.items[Number(name)]);
  if (!isMap(node)) return undefined;
  const own = node.items.find(({ key }) => isScalar(key) && String(key.value) === name);
  if (own) return entry(own.key, own.value);
  const merged = resolved(node.items.find(({ key }) => isScalar(key) && key.source === '<<')?.value);
  return (isSeq(merged) ? merged.items : [merged]).map((map) => entryIn(aliases, map, name)).find(Boolean);
}

/** Returns the entry of each key in a path, and stops at the first key that the file does not have. */
function entriesAlong(aliases: AliasTargets, root: unknown, keys: PropertyKey[]): YamlEntry[] {
  const entries: YamlEntry[] = [];
  for (const key of keys) {
    const entry = entryIn(aliases, entries.length > 0 ? entries.at(-1)?.value : root, String(key));
    if (!entry) break;
    entries.push(entry);
  }
  return entries;
}

/** Whether a node is part of the JSON that a request sends. There, a number cannot be replaced with a string. */
function isInRequestJson(ancestors: readonly unknown[]): boolean {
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
      throw tooLarge(path, MAX_ALIASES, 'aliases, including nested ones', 'Use fewer aliases.');
    if (error instanceof RangeError) throw tooDeep(path);
    throw badInput(`${path} merges (<<) something that is not a map.`, 'Merge only maps, or aliases of maps.');
  }
  return requireWithin(path, value, MAX_CONFIG_VALUES);
}

/** Returns the file and line of a position in the text, for a message. */
type Locate = (offset?: number) => string;

function invalidYaml(location: string, cause: string): Error {
  return badInput(
    `${location}, is not valid YAML (${cause}).`,
    'Indent with spaces, and put quotes around text that contains : # { or [.',
  );
}

/**
 * Resolves the aliases, refuses what YAML would silently misread, and turns into text each number that would lose
 * digits. This is one pass, so the first mistake in the file is the one that is reported.
 */
function checkNodes(document: Document, path: string, locate: Locate): AliasTargets {
  const aliases: AliasTargets = new Map();
  visit(document, {
    Alias(_, node) {
      if (aliases.size >= MAX_ALIASES)
        throw tooLarge(path, MAX_ALIASES, 'aliases', 'Move the data to a file, and name that file under values.');
      aliases.set(node, node.resolve(document));
      if (!aliases.get(node))
        throw badInput(
          `${locate(node.range?.[0])}, has an alias (*name) that cannot be resolved.`,
          'Define its anchor (&name) first, or put quotes around the text.',
        );
    },
    Map(role, node) {
      // Without quotes, YAML reads {{user.id}} as a map whose key is a map.
      if (role === 'key') throw invalidYaml(locate(node.range?.[0]), 'a placeholder without quotes');
    },
    Scalar(role, node, ancestors) {
      if (typeof node.value !== 'number') return;
      const source = node.source ?? '';
      if (role !== 'key' && /^-?[1-9]\d{15,}$/.test(source) && isInRequestJson(ancestors)) {
        if (Number.isSafeInteger(node.value)) return;
        throw badInput(
          `${locate(node.range?.[0])}, has a number too long to be sent from YAML with all its digits.`,
          'To send it as text, put quotes around it. To send it as a number, put it in quotes under values and write "{{name | number}}".',
        );
      }
      // YAML would read 007 as 7, and would lose the last digits of a long id.
      if (role === 'key' || /^(0\d+|\d{16,})$/.test(source)) node.value = node.source;
    },
  });
  return aliases;
}

/** Reads a YAML file. No error message quotes the file, because it may contain a password. */
export async function readYaml(path: string): Promise<YamlFile> {
  const lineCounter = new LineCounter();
  const text = (await readText(path, MAX_CONFIG_CHARACTERS)).replace(/\r\n?/g, '\n');
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const locate: Locate = (offset = 0) => `${path}, line ${lineCounter.linePos(offset).line}`;

  const [error] = [...document.errors, ...document.warnings];
  if (error?.code === 'RESOURCE_EXHAUSTION') throw tooDeep(path);
  if (error) throw invalidYaml(locate(error.pos[0]), error.code.toLowerCase().replaceAll('_', ' '));
  if (document.contents === null) throw badInput(`${path} is empty.`, 'Add settings to the file, or delete it.');

  const aliases = checkNodes(document, path, locate);
  const along = (keys: PropertyKey[]): YamlEntry[] => entriesAlong(aliases, document.contents, keys);
  return {
    value: dataOf(document, path),
    has: (keys) => along(keys).length === keys.length,
    lineOf: (keys) => lineCounter.linePos(along(keys).at(-1)?.offset ?? 0).line,
  };
}
