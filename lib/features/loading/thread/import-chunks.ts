/** Runs one module of a split bundle with the bundle's own runtime, and none of the server that its entries start. */

import { isReloadable, isTurbopack } from '../hosted.js';
import type { ChunkModule } from '../tools/next.js';

const { statSync } = process.getBuiltinModule('node:fs');
const { createRequire } = process.getBuiltinModule('node:module');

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

export async function importFromChunks(module: ChunkModule, files: readonly string[]): Promise<void> {
  const require = createRequire(module.runtime);
  const runtime: unknown = require(module.runtime);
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
  // Here the last copy of a module wins, and in Turbopack the first.
  for (const chunk of chunks.toReversed().map((file) => require(file))) if (chunk.modules) webpack.C(chunk);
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
