/** The scripts and functions of the running program. What is read of a script is shared by all the tasks. */
import { Inspector, type Internals, inContext, ownFolder, real } from '../../../contracts/addons.js';
import { isNative } from './globals.js';
import { ModuleText } from './module.js';
import { remember } from './state.js';
import { parse, type Syntax, syntaxOf } from './syntax.js';

export interface Script {
  readonly id: string;
  /** Empty if it is not a file. */
  readonly path: string;
}

export interface FunctionFacts extends Internals {
  readonly text: string;
  readonly script: Script | undefined;
  /** `node`, `lovage`, or an installed package with its version. Nothing for the user's own code. */
  readonly library: string | undefined;
}

const fs = process.getBuiltinModule('node:fs');
const { fileURLToPath } = process.getBuiltinModule('node:url');
const { isAbsolute, join, sep } = process.getBuiltinModule('node:path');

const PACKAGE = /^.*[/\\]node_modules[/\\]((?:@[^/\\]+[/\\])?[^/\\]+)/;
/** Syntax trees are large, and the first calls of a program's tasks mostly come close together. */
const KEEP_TEXTS_MS = 30_000;

const scripts = new Map<string, Script>();
/** The modules that have defined tasks, and were loaded by the time that `scripts` was filled. */
const homes = new Set<string>();
const versions = new Map<string, string>();
const sources = new Map<Script, string>();
const modules = new Map<Script, ModuleText>();
const syntaxes = new Map<string, Syntax>();
let forgetting: NodeJS.Timeout | undefined;

export function pathOf(url: string): string {
  return url.startsWith('file:') ? fileURLToPath(url) : isAbsolute(url) || url.startsWith('node:') ? url : '';
}

function forgetTexts(): void {
  for (const known of [sources, modules, syntaxes]) known.clear();
}

/** Close it in the same turn. */
export class Program {
  readonly inspector = new Inspector();
  private readonly facts = new Map<object, FunctionFacts>();
  /** A task that is defined in an installed package has that package for its own code. */
  private readonly homePackage: string | undefined;

  constructor(home = '') {
    this.homePackage = PACKAGE.exec(pathOf(home))?.[0];
    if (!homes.has(home)) this.listScripts();
    homes.add(home);
  }

  factsOf(fn: object): FunctionFacts {
    return remember(this.facts, fn, () => {
      const internals = this.inspector.internalsOf(fn);
      const text = Function.prototype.toString.call(fn);
      // V8 gives `Function.prototype` a script.
      const id = isNative(fn) ? undefined : internals.scriptId;
      const script = id === undefined ? undefined : this.scriptOf(id);
      const library = script === undefined ? 'node' : this.libraryAt(script.path);
      return { ...internals, script, library, text };
    });
  }

  /** The user's files that are known to have been loaded, by path. A file that was loaded again has its latest script. */
  ownScripts(): Map<string, Script> {
    const own = [...scripts.values()].filter(({ path }) => path !== '' && this.libraryAt(path) === undefined);
    return new Map(own.map((script) => [script.path, script]));
  }

  syntaxOf(text: string): Syntax {
    return remember(syntaxes, text, () => syntaxOf(text));
  }

  sourceOf(script: Script): string {
    return remember(sources, script, () => this.inspector.sourceOf(script.id));
  }

  moduleOf(script: Script): ModuleText {
    return remember(modules, script, () => new ModuleText(this.sourceOf(script), parse(this.sourceOf(script))));
  }

  libraryAt(path: string): string | undefined {
    if (path.startsWith('node:')) return 'node';
    if (path.startsWith(ownFolder + sep)) return 'lovage';
    const [folder, name] = PACKAGE.exec(path) ?? [];
    if (folder === undefined || folder === this.homePackage) return undefined;
    return remember(versions, folder, () => `${name}@${versionIn(folder)}`);
  }

  close(): void {
    this.inspector.close();
    real.clearTimeout(forgetting);
    forgetting = inContext(undefined, () => real.setTimeout(forgetTexts, KEEP_TEXTS_MS).unref());
  }

  private scriptOf(id: string): Script {
    if (!scripts.has(id)) this.listScripts();
    return remember(scripts, id, () => ({ id, path: '' }));
  }

  /** Catches up with what has been loaded. */
  listScripts(): void {
    for (const [id, url] of this.inspector.scripts()) remember(scripts, id, () => ({ id, path: pathOf(url) }));
  }
}

function versionIn(folder: string): string {
  try {
    return String(JSON.parse(fs.readFileSync(join(folder, 'package.json'), 'utf8')).version);
  } catch {
    return 'unknown';
  }
}
