/**
 * Reads a bundle that is split into chunks. A chunk holds a function for each of its modules and runs none of them.
 * That is left to a runtime, a file which the bundle's entries require.
 */
import { type Hosted, isReloadable, isTurbopack } from '../hosted.js';
import { requiredModules } from '../source-file.js';

const { readFileSync } = process.getBuiltinModule('node:fs');
const { basename, dirname, sep } = process.getBuiltinModule('node:path');

export type ChunkModule = Extract<Hosted, { host: 'chunks' }>;

const RUNTIMES = ['[turbopack]_runtime.js', 'webpack-runtime.js', 'webpack-api-runtime.js'];

/** Where a module's function stands in its chunk's text. */
interface Span {
  readonly module: ChunkModule;
  readonly start: number;
  readonly end: number;
}

/**
 * By the hash of the text that was loaded. A dev server writes a chunk again, and goes on running its old functions.
 */
const spans = new Map<string, Span[]>();
/** The file in which each module was last seen, by its id. */
const chunkOfModule = new Map<string, string>();
/** By runtime. A dev server takes files out of `require.cache` while their modules are still in use. */
const seenFiles = new Map<string, Set<string>>();

/** By folder. A runtime is loaded before any of its modules runs. */
const runtimesOver = new Map<string, string[]>();

function runtimesFor(folder: string): string[] {
  let runtimes = runtimesOver.get(folder);
  if (runtimes === undefined) {
    runtimes = RUNTIMES.map((name) => folder + sep + name);
    if (dirname(folder) !== folder) runtimes.push(...runtimesFor(dirname(folder)));
    runtimesOver.set(folder, runtimes);
  }
  return runtimes;
}

/** The loaded runtimes in the folder of `file` and above it, nearest first. */
function runtimesOf(file: string): string[] {
  const loaded = requiredModules();
  return runtimesFor(dirname(file)).filter((runtime) => runtime in loaded);
}

export function isRuntime(file: string): boolean {
  return RUNTIMES.includes(basename(file));
}

/** The module that `frame` is in, if its `file` is a chunk. */
export function moduleAt(file: string, frame: NodeJS.CallSite): ChunkModule | undefined {
  const runtimes = runtimesOf(file);
  if (runtimes.length === 0) return undefined;
  const offset = frame.getPosition();
  const key = `${file} ${frame.getScriptHash()}`;
  const known = spans.get(key) ?? [];
  const span = known.find(({ start, end }) => start <= offset && offset < end) ?? findSpan(file, offset, runtimes);
  if (span === undefined) return undefined;
  if (!known.includes(span)) spans.set(key, [...known, span]);
  return noted(span.module, file);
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

/** webpack's runtime has them all. A chunk of Turbopack's is a list in which each function follows its ids. */
function factoriesOf(runtime: string, file: string): [id: string, factory: unknown][] {
  if (!isTurbopack(runtime)) return Object.entries(requiredModules()[runtime]?.exports.m ?? {});
  const items = [requiredModules()[file]?.exports].flat(2);
  return items.flatMap((item, index) => (typeof item === 'function' ? [[String(items[index - 1]), item]] : []));
}

/** For a module that was evaluated from a string, which carries its id. Turbopack's also names the `chunk`. */
export function moduleNamed(id: string, chunk?: string): ChunkModule | undefined {
  const loaded = requiredModules();
  const runtime = chunk
    ? runtimesOf(chunk)[0]
    : Object.keys(loaded).find((file) => isRuntime(file) && loaded[file]?.exports.m?.[id]);
  return runtime === undefined ? undefined : noted({ host: 'chunks', runtime, id }, chunk);
}

function noted(module: ChunkModule, chunk: string | undefined): ChunkModule {
  if (chunk !== undefined) chunkOfModule.set(module.id, chunk);
  if (isReloadable(module)) filesOf(module.runtime);
  return module;
}

function entriesOf(runtime: string): string[] {
  return Object.entries(requiredModules()).flatMap(([file, module]) =>
    module?.children?.some(({ filename }) => filename === runtime) ? [file] : [],
  );
}

/** What has given modules to the runtime. An entry of webpack's holds modules itself. */
function filesOf(runtime: string): string[] {
  const files = seenFiles.get(runtime) ?? new Set();
  seenFiles.set(runtime, files);
  for (const { filename } of requiredModules()[runtime]?.children ?? []) {
    if (filename.startsWith(dirname(runtime) + sep)) files.add(filename);
  }
  if (!isTurbopack(runtime)) for (const entry of entriesOf(runtime)) files.add(entry);
  return [...files];
}

/**
 * The files that a thread must give the runtime before it can run `module`: one entry's if those will do, or else all.
 */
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
    // A new build has removed it. The thread that needs it says so.
    return '';
  }
}
