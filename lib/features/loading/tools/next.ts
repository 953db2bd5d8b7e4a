/**
 * Next.js: finds the module that defines a task in a bundle that is split into chunks, and runs it in a thread.
 * A chunk holds a function for each of its modules and runs none of them.
 * That is left to a runtime, a file which the bundle's entries require.
 */
import { isRuntime, runtimesOf } from '../chunk-runtime.js';
import { type Hosted, isReloadable } from '../hosted.js';
import { requiredModules } from '../source-file.js';

const { readFileSync, statSync } = process.getBuiltinModule('node:fs');
const { createRequire } = process.getBuiltinModule('node:module');
const { fileURLToPath } = process.getBuiltinModule('node:url');
const { basename, dirname, sep } = process.getBuiltinModule('node:path');

type ChunkModule = Extract<Hosted, { host: 'chunks' }>;

/** Where a module's function stands in its chunk's text. */
interface Span {
  readonly module: ChunkModule;
  readonly start: number;
  readonly end: number;
}

/** By file and the hash of its loaded text, since a dev server rewrites a chunk and still runs its old functions. */
const spans = new Map<string, Span[]>();
/** The file in which each module was last seen, by its id. */
const chunkOfModule = new Map<string, string>();
/** Each runtime's files so far. A dev server takes files out of `require.cache` while their modules are in use. */
const seenFiles = new Map<string, Set<string>>();

/** The module that `frame` is in. `runtimes` are those that its `file` may be a chunk of. */
export function moduleAt(file: string, frame: NodeJS.CallSite, runtimes: readonly string[]): ChunkModule | undefined {
  const offset = frame.getPosition();
  const key = `${file} ${frame.getScriptHash()}`;
  const known = spans.get(key) ?? [];
  const span = known.find(({ start, end }) => start <= offset && offset < end) ?? findSpan(file, offset, runtimes);
  if (span === undefined) return undefined;
  if (!known.includes(span)) spans.set(key, [...known, span]);
  return remember(span.module, file);
}

function findSpan(file: string, offset: number, runtimes: readonly string[]): Span | undefined {
  const text = textOf(file);
  const excerpt = text.slice(offset, offset + 4);
  for (const runtime of runtimes) {
    for (const [id, factory] of factoriesOf(runtime, file)) {
      const code = String(factory);
      const start = code.includes(excerpt) ? text.lastIndexOf(code, offset) : -1;
      const end = start + code.length;
      if (start >= 0 && offset < end) return { module: { host: 'chunks', runtime, id }, start, end };
    }
  }
  return undefined;
}

/** The modules' functions. webpack's runtime holds them all; a Turbopack chunk lists each one after its ids. */
function factoriesOf(runtime: string, file: string): [id: string, factory: unknown][] {
  if (!isTurbopack(runtime)) return Object.entries(requiredModules()[runtime]?.exports.m ?? {});
  const items = [requiredModules()[file]?.exports].flat(2);
  return items.flatMap((item, index) => (typeof item === 'function' ? [[String(items[index - 1]), item]] : []));
}

/** The module that a dev server has evaluated from a string, by the name in its `sourceURL` comment. */
export function evaluatedModule(name: string): ChunkModule | undefined {
  if (name.startsWith('file:')) {
    const id = new URL(name).searchParams.get('id');
    return id === null ? undefined : moduleNamed(id, fileURLToPath(name));
  }
  const id = name.slice('webpack-internal:///'.length);
  // A `sourceURL` comment cannot hold a space, so the name may have been escaped.
  return moduleNamed(id) ?? moduleNamed(process.getBuiltinModule('node:querystring').unescape(id));
}

/** Only Turbopack's names include the `chunk`. */
function moduleNamed(id: string, chunk?: string): ChunkModule | undefined {
  const loaded = requiredModules();
  const runtime = chunk
    ? runtimesOf(chunk)[0]
    : Object.keys(loaded).find((file) => isRuntime(file) && loaded[file]?.exports.m?.[id]);
  return runtime === undefined ? undefined : remember({ host: 'chunks', runtime, id }, chunk);
}

function remember(module: ChunkModule, chunk: string | undefined): ChunkModule {
  if (chunk !== undefined) chunkOfModule.set(module.id, chunk);
  if (isReloadable(module)) filesOf(module.runtime);
  return module;
}

function entriesOf(runtime: string): string[] {
  return Object.entries(requiredModules()).flatMap(([file, module]) =>
    module?.children?.some(({ filename }) => filename === runtime) ? [file] : [],
  );
}

/** The files that have given modules to the runtime. With webpack, an entry holds modules too. */
function filesOf(runtime: string): string[] {
  const files = seenFiles.get(runtime) ?? new Set();
  seenFiles.set(runtime, files);
  for (const { filename } of requiredModules()[runtime]?.children ?? []) {
    if (filename.startsWith(dirname(runtime) + sep)) files.add(filename);
  }
  if (!isTurbopack(runtime)) for (const entry of entriesOf(runtime)) files.add(entry);
  return [...files];
}

/** The files that a thread must give the runtime to run `module`: those of one entry if they suffice, or else all. */
export function chunksFor(module: ChunkModule): string[] {
  const all = filesOf(module.runtime);
  const own = chunkOfModule.get(module.id);
  if (own === undefined) return all;
  if (isReloadable(module)) return [...new Set([...all, own])];
  const entries = entriesOf(module.runtime);
  if (!isTurbopack(module.runtime)) return entries.includes(own) ? [own] : all;
  const lists = (entry: string, chunk: string): boolean => entry.includes(`/${basename(chunk)}"`);
  for (const entry of entries) {
    const text = textOf(entry);
    if (lists(text, own)) return all.filter((chunk) => lists(text, chunk));
  }
  return all;
}

function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    // A new build has removed the file. A thread that needs it will report that.
    return '';
  }
}

type Id = string | number;

type TurbopackRuntime = (entry: string) => { c(chunk: string): void; m(id: Id): { exports: unknown } };

interface WebpackRuntime {
  (id: Id): unknown;
  /** Installs a chunk's modules. */
  C(chunk: unknown): void;
  /** Loads a chunk by its id. */
  e(id: Id): unknown;
  /** Called by an entry, with the chunks that it needs, to run it. */
  X(result: unknown, chunks: Id[]): unknown;
}

/** Runs one module with the bundle's own runtime, and none of the server that the bundle's entries start. */
export async function importFromChunks(module: ChunkModule, files: readonly string[]): Promise<void> {
  const load = createRequire(module.runtime);
  const runtime: unknown = load(module.runtime);
  const id = isReloadable(module) ? module.id : Number(module.id);
  const chunks = isReloadable(module) ? newestFirst(files) : files;
  // The exports of a module that awaits, or imports an ES module from outside the bundle, are a promise.
  if (isTurbopack(module.runtime)) {
    const entry = (runtime as TurbopackRuntime)(module.id);
    for (const chunk of chunks) entry.c(chunk);
    await entry.m(id).exports;
    return;
  }
  const webpack = runtime as WebpackRuntime;
  webpack.X = (_, needed) => {
    for (const chunk of needed) webpack.e(chunk);
    return {};
  };
  // Reversed, because in webpack the last copy of a module wins, and in Turbopack the first.
  for (const chunk of chunks.toReversed().map((file) => load(file))) if (chunk.modules) webpack.C(chunk);
  await webpack(id);
}

/** A dev server leaves old chunks on the disk, with old copies of a module, and deletes others. */
function newestFirst(files: readonly string[]): string[] {
  return files
    .map((file) => ({ file, time: statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0 }))
    .filter(({ time }) => time > 0)
    .sort((a, b) => b.time - a.time)
    .map(({ file }) => file);
}

function isTurbopack(runtime: string): boolean {
  return runtime.endsWith('[turbopack]_runtime.js');
}
