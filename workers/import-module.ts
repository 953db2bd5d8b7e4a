/** Imports a task's module, with whatever it takes to read TypeScript. */
import type { Toolchain } from '../lib/channel/protocol.js';
import { UsageError } from '../lib/errors.js';
import { messageOf } from '../lib/util/text.js';
import { importWithVite, registerTsx } from './typescript.js';

const { fileURLToPath } = process.getBuiltinModule('node:url');
const { existsSync } = process.getBuiltinModule('node:fs');

const TYPESCRIPT = /\.([cm]?ts|[jt]sx)$/;
/** How Node refuses code that was written for a compiler: enums, imports without an extension, and the like. */
const NEEDS_COMPILER = /^(ERR_(UNKNOWN_FILE_EXTENSION|UNSUPPORTED_\w+|MODULE_NOT_FOUND)|MODULE_NOT_FOUND)$/;

export function pathOf(url: string): string {
  return url.startsWith('file:') ? fileURLToPath(url) : url;
}

export async function importModule(url: string, toolchain: Toolchain): Promise<void> {
  const path = pathOf(url);
  const isTypeScript = TYPESCRIPT.test(path);
  const isCompiled = isTypeScript || toolchain === 'tsx' || toolchain === 'jest';
  // Not always, because Node then reads the map of every module that the thread loads.
  if (isCompiled || existsSync(`${path}.map`)) process.setSourceMapsEnabled(true);
  // A thread does not inherit tsx's hooks from the main program on Node 20.
  const hasTsx = isCompiled && (await registerTsx(url));
  const hasVite = toolchain === 'vitest' && !hasTsx;
  if (hasVite && isTypeScript) return importWithVite(path);
  try {
    await import(url);
  } catch (error) {
    if (hasTsx || !needsCompiler(error)) throw error;
    if (hasVite) return importWithVite(path);
    throw isCompiled && existsSync(path) ? noLoader(path, error) : error;
  }
}

function needsCompiler(error: unknown): boolean {
  return error instanceof SyntaxError || NEEDS_COMPILER.test(String((error as { code?: unknown } | null)?.code));
}

function noLoader(path: string, cause: unknown): UsageError {
  const stripsTypes = Boolean((process.features as { typescript?: unknown }).typescript);
  const why =
    TYPESCRIPT.test(path) && !stripsTypes
      ? 'nothing here reads TypeScript'
      : `Node cannot load it without a compiler (${messageOf(cause)})`;
  return new UsageError(
    `A thread cannot import ${path}, because ${why}.\n` +
      'Install tsx (npm install --save-dev tsx), which threads use by themselves, or run the compiled JavaScript.',
    { cause },
  );
}
