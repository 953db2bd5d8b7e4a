/** A file of the program, as it was when the program loaded it. Plain data. */
export interface SourceFile {
  /** As Node knows the module: its path, which is mostly the real one, with the query that it was imported with. */
  readonly url: string;
  /** The path by which the file was reached, which may go through a symbolic link. */
  readonly path: string;
  /** Changes each time the program loads the file again. */
  readonly version: number;
  /** `watched` is not read for imports: a package's manifest, a very large file, or one that is imported lazily. */
  readonly format: 'module' | 'commonjs' | 'json' | 'watched';
  /** From `stampOf`. Missing for a file so new that another write could leave the same stamp. */
  readonly stamp: string | undefined;
  readonly text: string | undefined;
  /** The file's static imports, in order. */
  readonly imports: [specifier: string, url: string][];
  /** The URLs of the packages' manifests, and of the files that it may import later. */
  readonly watches: string[];
}

export type SourceFiles = ReadonlyMap<string, SourceFile>;

const fs = process.getBuiltinModule('node:fs');

export function stampOf({ ino, size, mtimeMs, ctimeMs }: import('node:fs').Stats): string {
  return `${ino} ${size} ${mtimeMs} ${ctimeMs}`;
}

/** A file that was only touched, or written again with the same text, does not count as changed. */
export function hasChanged({ path, stamp, text }: SourceFile): boolean {
  try {
    if (stamp !== undefined && stampOf(fs.statSync(path)) === stamp) return false;
    return text === undefined || fs.readFileSync(path, 'utf8') !== text;
  } catch {
    return true;
  }
}

export function byUrl(files: readonly SourceFile[] = []): SourceFiles {
  return new Map(files.map((file) => [file.url, file]));
}

/** What importing `roots` in turn loads, in the order in which the modules' code ends. */
export function evaluationOrder(files: SourceFiles, roots: readonly string[], seen = new Set<string>()): SourceFile[] {
  const order: SourceFile[] = [];
  const visit = (url: string): void => {
    const file = files.get(url);
    if (file === undefined || seen.has(url)) return;
    seen.add(url);
    for (const [, imported] of file.imports) visit(imported);
    order.push(file);
  };
  for (const root of roots) visit(root);
  return order;
}

/** Two modules that `root` loads and that need each other, directly or not. */
export function findCycle(files: SourceFiles, root: string): [string, string] | undefined {
  const ended = new Set<string>();
  for (const { url, imports } of evaluationOrder(files, [root])) {
    ended.add(url);
    const open = imports.find(([, imported]) => files.has(imported) && !ended.has(imported));
    if (open !== undefined) return [open[1], url];
  }
  return undefined;
}

/** TypeScript and JSX, which do not run as they are written. */
export function needsCompiling(path: string): boolean {
  return /\.([cm]?ts|[jt]sx)$/.test(path);
}

let requireCache: NodeJS.Require['cache'] | undefined;

/** `require.cache`: the modules by path, in the order in which they began to load. */
export function requiredModules(): NodeJS.Require['cache'] {
  requireCache ??= process.getBuiltinModule('node:module').createRequire(process.execPath).cache;
  return requireCache;
}
