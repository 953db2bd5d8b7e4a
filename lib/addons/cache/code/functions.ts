/** What is known of each function that a task reaches, worked out once. */
import { ownFolder } from '../../../contracts/addons.js';
import { Inspector, type Internals } from './inspector.js';
import { ModuleText } from './module.js';
import { ownValue } from './state.js';
import { type Syntax, syntaxOf } from './syntax.js';

export interface FunctionFacts extends Internals {
  readonly text: string;
  /** `node`, `lovage`, or an installed package with its version. Nothing for the user's own code. */
  readonly library: string | undefined;
}

const fs = process.getBuiltinModule('node:fs');
const { fileURLToPath } = process.getBuiltinModule('node:url');
const { dirname, join, resolve, sep } = process.getBuiltinModule('node:path');

const PACKAGE = /^.*[/\\]node_modules[/\\]((?:@[^/\\]+[/\\])?[^/\\]+)/;
/** What an import may leave out, or spell in another way than the file does. */
const IMPLIED = /([/\\]index)?(\.[cm]?[jt]sx?)?$/;

function pathOf(url: string): string {
  return url.startsWith('file:') ? fileURLToPath(url) : url;
}

export class Functions {
  private readonly inspector = new Inspector();
  private readonly facts = new Map<object, FunctionFacts>();
  private readonly syntaxes = new Map<string, Syntax>();
  private readonly modules = new Map<string, ModuleText>();
  private readonly versions = new Map<string, string>();
  private readonly lovageFolder = ownFolder + sep;
  /** A task that is defined in an installed package has that package for its own code. */
  private readonly homePackage: string | undefined;

  constructor(home: string) {
    this.homePackage = PACKAGE.exec(pathOf(home))?.[0];
  }

  factsOf(fn: object): FunctionFacts {
    let facts = this.facts.get(fn);
    if (facts === undefined) {
      const internals = this.inspector.internalsOf(fn);
      const library = internals.script === undefined ? 'node' : this.libraryAt(internals.script.url);
      facts = { ...internals, text: Function.prototype.toString.call(fn), library };
      this.facts.set(fn, facts);
    }
    return facts;
  }

  syntaxOf({ text }: FunctionFacts): Syntax {
    if (!this.syntaxes.has(text)) this.syntaxes.set(text, syntaxOf(text));
    return this.syntaxes.get(text) as Syntax;
  }

  moduleOf({ id, url }: NonNullable<Internals['script']>): ModuleText {
    if (!this.modules.has(id)) this.modules.set(id, new ModuleText(url, this.inspector.sourceOf(id)));
    return this.modules.get(id) as ModuleText;
  }

  /** Nothing for a package, and for a file that is not code. */
  moduleAt(from: string, importer: ModuleText): ModuleText | undefined {
    if (!from.startsWith('.')) return undefined;
    const path = resolve(dirname(pathOf(importer.url)), from);
    const stem = path.replace(IMPLIED, '');
    const scripts = [...this.inspector.scripts].filter(([, url]) => pathOf(url).replace(IMPLIED, '') === stem);
    const [id, url] = scripts.findLast(([, each]) => pathOf(each) === path) ?? scripts.at(-1) ?? [];
    return id === undefined || url === undefined ? undefined : this.moduleOf({ id, url });
  }

  /** Asking is slow, so the text of its classes must first show that it may have some. */
  privateFieldsOf(object: object): unknown[] {
    for (let link = Object.getPrototypeOf(object); link !== null; link = Object.getPrototypeOf(link)) {
      const maker = ownValue(link, 'constructor');
      const facts = typeof maker === 'function' ? this.factsOf(maker) : undefined;
      if (facts?.library !== undefined) break;
      if (facts?.text.includes('#')) return this.inspector.privateFieldsOf(object);
    }
    return [];
  }

  privateStaticsOf(maker: object): unknown[] {
    return /\bstatic\s*#/.test(this.factsOf(maker).text) ? this.inspector.privateFieldsOf(maker) : [];
  }

  close(): void {
    this.inspector.close();
  }

  private libraryAt(url: string): string | undefined {
    if (url.startsWith('node:')) return 'node';
    const path = url.startsWith('data:') ? '' : pathOf(url);
    if (path.startsWith(this.lovageFolder)) return 'lovage';
    const [folder, name] = PACKAGE.exec(path) ?? [];
    if (folder === undefined || folder === this.homePackage) return undefined;
    if (!this.versions.has(folder)) this.versions.set(folder, `${name}@${versionIn(folder)}`);
    return this.versions.get(folder);
  }
}

function versionIn(folder: string): string {
  try {
    return String(JSON.parse(fs.readFileSync(join(folder, 'package.json'), 'utf8')).version);
  } catch {
    return 'unknown';
  }
}
