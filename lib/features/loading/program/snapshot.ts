import { real, soon } from '../../../shared/util/timers.js';
import { hostedAt } from '../hosted.js';
import { modulePathOf } from '../module-path.js';
import { requiredModules, type SourceFile, stampOf } from '../source-file.js';
import { isInstalled, isReallyInstalled, resolveImport } from './resolve.js';
import { hasExports, type Import, importsOf } from './syntax.js';

const fs = process.getBuiltinModule('node:fs');
const { dirname, join } = process.getBuiltinModule('node:path');
const { fileURLToPath, pathToFileURL } = process.getBuiltinModule('node:url');

/** A larger file is a bundle or data. Reading it would show in the program's start. */
const LARGEST_TEXT = 2 ** 20;
/** How many modules are linked at once. The rest wait until the program is idle, or a thread needs them. */
const MOST_AT_ONCE = 20;
/** The coarsest step of any file system's clock. */
const STAMP_GRAIN_MS = 2000;

/** A file, and the exact versions that it imported. The program may have loaded newer ones under the same URLs. */
export interface Module {
  readonly file: SourceFile;
  readonly links: Module[];
  /** It belongs to an installed package, so it is watched and its text is not kept. */
  readonly isPackage?: boolean;
  /** The module's entry in `require.cache`. Once that is gone, the next `require` loads the file again. */
  required?: WeakRef<object>;
}

interface Unlinked {
  readonly module: Module;
  readonly modulePath: string;
  readonly imports: Import[];
}

let lastVersion = 0;

/** The text of the program's modules, each read once, right after the program has loaded it. */
export class Snapshot {
  private readonly modules = new Map<string, Module>();
  private readonly unlinked: Unlinked[] = [];
  /** How many entries of `unlinked` have been linked to their imports. */
  private linked = 0;
  /** When linking was put off. A file that was written after that is not the one that the program has. */
  private putOffAt: number | undefined;
  private timer: NodeJS.Timeout | undefined;

  /** Reads the module and begins to read its imports, unless they are known. `undefined` if it is not a file. */
  take(url: string): Module | undefined {
    if (hostedAt(url) !== undefined) return undefined;
    const known = this.modules.get(url);
    if (known !== undefined && known.required === undefined) return known;
    const module = this.load(fileURLToPath(url), /[?#].*/.exec(url)?.[0] ?? '', undefined);
    this.linkUpTo(MOST_AT_ONCE);
    if (this.linked === this.unlinked.length) return module;
    this.putOffAt ??= wallTime();
    this.timer ??= real.setTimeout(() => this.finish(), 0).unref();
    return module;
  }

  /** Reads the imports that `take` has put off. */
  finish(): void {
    this.linkUpTo(Infinity);
    real.clearTimeout(this.timer);
    this.timer = undefined;
    this.putOffAt = undefined;
    this.unlinked.length = 0;
    this.linked = 0;
  }

  private linkUpTo(count: number): void {
    const followed = new Map<string, Module | undefined>();
    while (this.linked < Math.min(count, this.unlinked.length)) this.link(this.unlinked[this.linked++], followed);
  }

  private load(path: string, query: string, kind: Import['kind'] | undefined): Module | undefined {
    try {
      const modulePath = kind === undefined ? path : modulePathOf(path);
      const url = pathToFileURL(modulePath).href + query;
      const known = this.modules.get(url);
      const required = requiredModules()[modulePath];
      if (known !== undefined && (known.required === undefined || isSame(known.required, required))) return known;
      // The program has not loaded a lazy import yet, so this text is not recorded as the program's version.
      if (kind === 'lazy') return { file: readFile(url, path, false), links: [] };
      const isManifest = path.endsWith('/package.json');
      const isPackage = isManifest ? isInstalled(path) : isReallyInstalled(modulePath);
      const file = readFile(url, path, isManifest || !isPackage, kind && this.putOffAt);
      const module: Module = { file, links: [], isPackage };
      this.modules.set(url, module);
      if (file.text === undefined || isPackage) return module;
      const imports = path.endsWith('.json') ? [] : importsOf(file.text);
      Object.assign(file, { format: formatOf(modulePath, file.text, imports) });
      this.unlinked.push({ module, modulePath, imports });
      if (file.format === 'module' && required === undefined) return module;
      noteRequired(module, modulePath);
      // The importer may have defined a task before it reached the `require` of this module.
      if (required === undefined) soon(() => noteRequired(module, modulePath));
      return module;
    } catch {
      // What cannot be read is not watched. If a thread needs it, the import says what is wrong.
      return undefined;
    }
  }

  /** `followed` saves asking the disk again for a file that several modules import. */
  private link({ module, modulePath, imports }: Unlinked, followed: Map<string, Module | undefined>): void {
    const folder = dirname(modulePath);
    for (const { specifier, kind } of imports) {
      const key = `${kind} ${specifier.startsWith('.') ? join(folder, specifier) : `${folder} ${specifier}`}`;
      if (!followed.has(key)) followed.set(key, this.follow(specifier, kind, modulePath));
      const linked = followed.get(key);
      if (linked === undefined) continue;
      module.links.push(linked);
      if (kind === 'lazy' || linked.isPackage) module.file.watches.push(linked.file.url);
      else module.file.imports.push([specifier, linked.file.url]);
    }
  }

  private follow(specifier: string, kind: Import['kind'], importer: string): Module | undefined {
    const query = /\?.*/.exec(specifier)?.[0] ?? '';
    // A lazy import with a query asks for the file as it is then.
    const path = kind === 'lazy' && query ? undefined : resolveImport(specifier, importer);
    return path === undefined ? undefined : this.load(path, query, isInstalled(path) ? 'import' : kind);
  }
}

function wallTime(): number {
  return real.origin + real.now();
}

function isSame(known: WeakRef<object>, required: object | undefined): boolean {
  return required !== undefined && known.deref() === required;
}

function noteRequired(module: Module, modulePath: string): void {
  const required = requiredModules()[modulePath];
  if (required !== undefined) module.required ??= new WeakRef(required);
}

function readFile(url: string, path: string, withText: boolean, loadedAt = Infinity): SourceFile {
  const stats = fs.statSync(path);
  const isMissed = stats.ctimeMs > loadedAt;
  const text =
    withText && !isMissed && stats.size <= LARGEST_TEXT && !path.endsWith('.node')
      ? fs.readFileSync(path, 'utf8')
      : undefined;
  const isSettled = text === undefined || wallTime() - stats.ctimeMs > STAMP_GRAIN_MS;
  const stamp = isSettled && !isMissed ? stampOf(stats) : undefined;
  return { url, path, version: ++lastVersion, format: 'watched', stamp, text, imports: [], watches: [] };
}

function formatOf(path: string, text: string, imports: Import[]): SourceFile['format'] {
  if (path.endsWith('.json')) return 'json';
  if (/\.c[jt]s$/.test(path)) return 'commonjs';
  const isModule = /\.m[jt]s$/.test(path) || imports.some(({ kind }) => kind === 'import');
  if (isModule || hasExports(text)) return 'module';
  return path in requiredModules() || /\brequire\(|\bexports\b/.test(text) ? 'commonjs' : 'module';
}

/** The files of `roots` and of all that they import or watch, each URL once. */
export function filesOf(roots: readonly (Module | undefined)[]): SourceFile[] {
  const files = new Map<string, SourceFile>();
  const modules = new Set(roots);
  for (const module of modules) {
    if (module === undefined) continue;
    const { file, links } = module;
    if ((files.get(file.url)?.format ?? 'watched') === 'watched') files.set(file.url, file);
    for (const linked of links) modules.add(linked);
  }
  return [...files.values()];
}
