/**
 * A library's functions. An export counts by its package's version. A function that a library made, or an export of a
 * package that the project sets up, is searched for the settings that it closes over.
 */
import { currentSide, maybeSignature, openers, signature } from '../../../contracts/addons.js';
import type { Description } from '../keys/content.js';
import type { Findings, Way } from './findings.js';
import { isSteadyFunction } from './globals.js';
import { fieldsOf, withoutRunFacts } from './objects.js';
import type { FunctionFacts, Program } from './program.js';
import { ownValue } from './state.js';
import { narrow, scopeWith } from './variables.js';

/** Parsing would take most of the time, and a word that is no variable does no harm. */
const DOTTED_NAME = /(?<![\w$]|[^.]\.)[A-Za-z_$][\w$]*(\.[\w$]+)*/g;

export class Libraries {
  /** Those that have been taken at their word. */
  readonly exports = new Map<object, Way>();
  private readonly texts = new Set<string>();
  /** Each search takes about half a millisecond. A thread looks only for the user's functions behind a wrapper. */
  private searchesLeft = currentSide().isProgram ? 150 : 10;

  constructor(
    private readonly program: Program,
    private readonly found: Findings,
  ) {}

  /** Once the searches are used up, V8 is not asked about a function that is surely or very likely a library's. */
  passesOver(fn: object, { isInLibrary, distance }: Way): boolean {
    if (this.searchesLeft > 0 || !isInLibrary) return false;
    // The properties of one of Node's functions, such as `require.cache`, must not be followed.
    const isBare = Object.keys(fn).length === 0;
    return (isBare && Boolean(distance)) || this.texts.has(Function.prototype.toString.call(fn));
  }

  /** By its properties, and by what a search has found. */
  describeMade(fn: object, way: Way, settings: readonly unknown[] = []): Description {
    const parts = [
      ...settings,
      ...this.found.sights.first(fn, 'fields', () => [Object.getPrototypeOf(fn), ...fieldsOf(fn)]),
    ];
    for (const part of parts) {
      const distance = (way.distance ?? 0) + Number(typeof part === 'function');
      this.found.reach(part, { path: way.path, isState: true, isInLibrary: true, distance });
    }
    return withoutRunFacts({ label: 'Made', parts });
  }

  describe(fn: object, facts: FunctionFacts, way: Way): Description {
    const { found } = this;
    const { library = '', script, text } = facts;
    const name = ownValue(fn, 'name');
    // Many of a package's functions have no name.
    const parts = [library, name, library.includes('@') ? text : undefined];
    if (library === 'lovage') {
      const resource = openers.get(fn);
      if (resource !== undefined) found.stubChecks.push(resource.isStubbed);
      if (fn === signature || fn === maybeSignature) found.doubtCallsByName(way.path);
      return { label: 'Library', parts: [...parts, resource?.open] };
    }
    const isSteady = isSteadyFunction(fn);
    found.isLocal ||= !isSteady;
    if (library.includes('@')) found.lines.add(`package ${library}`);
    // Until its first use, Node has a getter in its place.
    if (name === 'parseArgs' || name === 'get parseArgs') {
      found.doubt(way.path, 'reads the command line', 'some');
      found.readsCommandLine = true;
    }
    if (way.exportOf !== undefined) this.exports.set(fn, way);
    if (isSteady || way.exportOf !== undefined) return { label: 'Library', parts };
    if (!way.isInLibrary)
      found.doubt(way.path, 'is or holds a function that a library made', library === 'node' ? 'all' : 'some');
    if (library !== 'node') this.texts.add(text);
    const isSearched = script !== undefined && this.searchesLeft-- > 0;
    const settings = isSearched ? this.found.sights.first(fn, 'settings', () => this.search(facts)) : [];
    return library === 'node'
      ? { label: 'Made', parts: [...parts, ...settings] }
      : this.describeMade(fn, way, [...parts, ...settings]);
  }

  /** Of one of Node's functions, only what it wraps is taken, as for the result of `promisify(fn)`. */
  private search(facts: FunctionFacts): unknown[] {
    const read = [...new Set(facts.text.match(DOTTED_NAME))].flatMap((dotted) => {
      const [name, ...path] = dotted.split('.');
      const scope = dotted.startsWith('process.env.') ? { process } : scopeWith(name, facts);
      return scope === undefined ? [] : narrow({ name, path, does: 'reads' }, scope[name]);
    });
    const isWrapped = (each: unknown): boolean =>
      typeof each === 'function' && this.program.factsOf(each).library !== 'node';
    return facts.library === 'node' ? read.filter(isWrapped) : read;
  }
}
