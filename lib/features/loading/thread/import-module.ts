/** Imports a task's module, with whatever it takes to read TypeScript. */

import { UsageError } from '../../../shared/errors.js';
import type { Toolchain } from '../../../shared/protocol/messages.js';
import { messageOf } from '../../../shared/util/text.js';
import { type Hosted, hostedAt } from '../hosted.js';
import { needsCompiling } from '../source-file.js';
import { next, vite } from '../tools/load.js';

const { fileURLToPath } = process.getBuiltinModule('node:url');
const { existsSync } = process.getBuiltinModule('node:fs');

/** How Node refuses code that was written for a compiler: enums, imports without an extension, and the like. */
const NEEDS_COMPILER = /^(ERR_(UNKNOWN_FILE_EXTENSION|UNSUPPORTED_\w+|MODULE_NOT_FOUND)|MODULE_NOT_FOUND)$/;

/** Bun and Deno compile TypeScript themselves. */
const runsTypeScript = 'bun' in process.versions || 'deno' in process.versions;

/** True if Node was started with a compiler's hook, such as that of ts-node. */
function hasCompilerHook(): boolean {
  return /ts-node|swc|babel|-loader\b/.test([...process.execArgv, process.env.NODE_OPTIONS].join(' '));
}

export function pathOf(url: string): string {
  const hosted = hostedAt(url);
  if (hosted?.host === 'chunks') return `the bundle's module ${hosted.id}`;
  return url.startsWith('file:') ? fileURLToPath(url) : url;
}

export function importHosted(module: Hosted, chunks: readonly string[]): Promise<void> {
  return module.host === 'vite' ? vite().importAsDevServer(module.path) : next().importFromChunks(module, chunks);
}

interface ImportOptions {
  readonly mustRequire?: boolean;
  /** The program ran the module with Node's own type stripping, so no compiler is to be used. */
  readonly isStripped?: boolean;
}

export async function importModule(
  url: string,
  toolchain: Toolchain,
  { mustRequire, isStripped }: ImportOptions = {},
): Promise<void> {
  const path = pathOf(url);
  // tsx decides by package.json alone whether a file is an ES module, and so refuses some that Node takes.
  const isNative = runsTypeScript || (isStripped && toolchain === undefined && !hasCompilerHook());
  const isTypeScript = needsCompiling(path) && !isNative;
  const isCompiled = isTypeScript || toolchain === 'tsx' || toolchain === 'jest';
  // Source maps are enabled only when needed, because Node then reads the map of every module that loads.
  if (isCompiled || existsSync(`${path}.map`)) process.setSourceMapsEnabled(true);
  const hasTsx =
    isCompiled && (await (require('../tools/tsx.js') as typeof import('../tools/tsx.js')).registerTsx(url));
  const hasVite = toolchain === 'vitest' && !hasTsx;
  if (hasVite && isTypeScript) return vite().importAsVitest(path);
  try {
    if (mustRequire) process.getBuiltinModule('node:module').createRequire(url)(path);
    else await import(url);
  } catch (error) {
    if (hasTsx || !needsCompiler(error)) throw error;
    if (hasVite) return vite().importAsVitest(path);
    throw isCompiled && existsSync(path) ? noLoader(path, error) : error;
  }
}

function needsCompiler(error: unknown): boolean {
  return error instanceof SyntaxError || NEEDS_COMPILER.test(String((error as { code?: unknown } | null)?.code));
}

function noLoader(path: string, cause: unknown): UsageError {
  const stripsTypes = Boolean((process.features as { typescript?: unknown }).typescript);
  const why =
    needsCompiling(path) && !stripsTypes
      ? 'nothing here reads TypeScript'
      : `Node cannot load it without a compiler (${messageOf(cause)})`;
  return new UsageError(
    `A thread cannot import ${path}, because ${why}.\n` +
      'Install tsx (npm install --save-dev tsx), which threads use by themselves, or run the compiled JavaScript.',
    { cause },
  );
}
