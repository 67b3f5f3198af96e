import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { dirname, join, parse, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { badInput, codeOf } from '../../base/errors.js';
import { jsonText } from '../../base/json.js';
import type { Decoding } from '../../files/encoding.js';
import { isParquet } from '../../files/parquet.js';
import { readRows } from '../../files/rows.js';
import { readText } from '../../files/text.js';
import { withoutVariables } from '../../files/variables.js';
import type { RequestSpec, TargetSpec } from '../../schemas/target.js';
import { findImport, importNamesIn } from '../../targets/grpc/proto-files.js';
import { containsCredential, isSecretName } from '../../targets/secrets.js';
import { literalSecretError } from '../secrets.js';

/**
 * The contents of the files that a target reads. Each key is a path from the file system's root, so that relative paths
 * between the files also work on a worker.
 */
export type FileBundle = Map<string, Uint8Array>;

type FileKind = 'code' | 'rows' | 'prompts' | 'proto' | 'text';

const MAX_BYTES = 200_000_000;
const LOCAL_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"](\.{1,2}\/[^'"]*)['"]/g;
/** This matches fewer names than `isSecretName`, because in code a `key` or a `session` is often not a secret. */
const WRITTEN_SECRET = /(passw(or)?d|passphrase|secret|api[_-]?key)['"]?\s*[:=]\s*(['"`])[^'"`${]{4,}\3/i;
const COPY_TO_WORKERS_HINT = `Put the file on each worker, give its path as '\${NAME}'`;

/**
 * Replaces the path of each of the target's files with the path that `move` returns. It changes the target in place.
 */
async function movePaths(target: TargetSpec, move: (path: string, kind: FileKind) => Promise<string>): Promise<void> {
  const requests: RequestSpec[] = [target, ...Object.values(target.requests ?? {})];
  for (const request of requests) {
    request.promptFile &&= await move(request.promptFile, 'prompts');
    if (typeof request.expect?.schema === 'string') request.expect.schema = await move(request.expect.schema, 'text');
  }
  for (const value of Object.values(target.values ?? {})) if (value.file) value.file = await move(value.file, 'rows');
  for (const key of ['ca', 'cert'] as const)
    if (target[key] && !target[key].includes('-----BEGIN')) target[key] = await move(target[key], 'text');
  for (const [index, path] of target.proto?.entries() ?? [])
    target.proto = target.proto?.with(index, await move(path, 'proto'));
  target.scenario &&= await move(target.scenario, 'code');
}

async function importsOf(path: string, source: string): Promise<string[]> {
  const jiti = (await import('jiti')).createJiti(import.meta.url, { fsCache: false });
  const parentURL = pathToFileURL(path).href;
  return [...source.matchAll(LOCAL_IMPORT)]
    .flatMap(([, name = '']) => jiti.esmResolve(name, { parentURL, try: true }) ?? [])
    .map((url) => fileURLToPath(url));
}

/**
 * Reads the target's files into a bundle, and changes the target's paths to the bundle's keys. A path with a variable
 * in it names a file that each worker has itself, so that file is not bundled.
 */
export async function packFiles(target: TargetSpec): Promise<FileBundle> {
  const bundle: FileBundle = new Map();
  let bytes = 0;

  async function add(path: string): Promise<string> {
    const name = resolve(path)
      .slice(parse(resolve(path)).root.length)
      .replaceAll('\\', '/');
    const content = await readFile(path).catch((error: unknown) => {
      throw badInput(`Cannot read ${path} (${codeOf(error)}).`, 'Check the path and the file.');
    });
    bytes += bundle.has(name) ? 0 : content.length;
    if (bytes > MAX_BYTES) throw badInput('The files for the workers are over 200 MB.', `${COPY_TO_WORKERS_HINT}.`);
    bundle.set(name, new Uint8Array(content));
    return name;
  }

  const visited = new Set<string>();
  async function addWithDependencies(path: string, kind: FileKind): Promise<string> {
    if (withoutVariables(path) !== path) return path;
    const decoding = (): Decoding | undefined =>
      kind === 'rows' || kind === 'prompts' ? { given: target.encoding } : undefined;
    const text = (await isParquet(path))
      ? jsonText((await readRows(path, [])).rows)
      : await readText(path, undefined, decoding());
    if (containsCredential(text) || (kind === 'code' && WRITTEN_SECRET.test(text)))
      throw literalSecretError(path, kind === 'code' ? 'Read it from process.env' : COPY_TO_WORKERS_HINT);
    const { rows = [] } = decoding() ? await readRows(path, [], decoding()) : {};
    if (kind === 'rows' && rows.some((row) => Object.keys(row).some(isSecretName)))
      throw literalSecretError(path, COPY_TO_WORKERS_HINT);
    for (const image of kind === 'prompts' ? new Set(rows.flatMap(({ image, images = image }) => images || [])) : [])
      if (!/^(https?|data):/i.test(`${image}`)) await add(resolve(dirname(path), `${image}`));
    visited.add(resolve(path));
    for (const imported of kind === 'code' ? await importsOf(resolve(path), text) : [])
      if (!visited.has(imported)) await addWithDependencies(imported, 'code');
    for (const imported of kind === 'proto' ? importNamesIn(text).flatMap((name) => findImport(path, name) ?? []) : [])
      if (!visited.has(imported)) await addWithDependencies(imported, 'proto');
    return add(path);
  }

  await movePaths(target, addWithDependencies);
  return bundle;
}

/**
 * Writes the bundled files into a folder, and changes the target's paths to point there. A scenario imports packages
 * from the folder in which the worker was started.
 */
export async function unpackFiles(target: TargetSpec, bundle: FileBundle, folder: string): Promise<void> {
  const pathOf = (name: string): string => join(folder, 'files', name);
  for (const [name, content] of bundle) {
    mkdirSync(dirname(pathOf(name)), { recursive: true });
    writeFileSync(pathOf(name), content);
  }
  if (target.scenario) symlinkSync(resolve('node_modules'), join(folder, 'node_modules'), 'junction');
  await movePaths(target, async (name) => (bundle.has(name) ? pathOf(name) : name));
}
