/** What a wide key adds to an exact one: the project's modules, and what they may have put into an opaque object. */
import { currentSide, type ImportedFile, type TaskDefinition } from '../../../contracts/addons.js';
import { digest } from '../keys/digest.js';
import { type SeenFile, seeFile } from '../keys/file-key.js';
import type { Findings } from './findings.js';
import { type Inputs, inputsOf, MAY_HAVE_INPUTS } from './inputs.js';
import { ModuleText } from './module.js';
import { type Program, pathOf, type Script } from './program.js';
import { once } from './state.js';
import { parse, shapeOf } from './syntax.js';

const { readFileSync, realpathSync, statSync } = process.getBuiltinModule('node:fs');
const { basename, dirname, join, resolve } = process.getBuiltinModule('node:path');

/** These differ from one command to the next, or only steer Lovage. */
const PASSING_VARIABLE = /^(_|OLDPWD|SHLVL|LOVAGE_.*|npm_.*)$/;

export interface Widening {
  /** They hold digests, since a variable of the environment may be a secret. */
  readonly lines: string[];
  /** The files that the modules read as they load, if those count. */
  readonly files: SeenFile[];
  /** For calls on the program's own thread, if `app.main()` may have changed what the task reaches unseen. */
  readonly inputsOfMain: (() => string) | undefined;
}

type InputsOfFile = Inputs & { readonly path: string };

/** `tasks` are those whose modules count, beside the modules of the code that has been reached. */
export function widen(tasks: readonly TaskDefinition[], found: Findings, program: Program): Widening {
  const { scripts, unloaded } = modulesFrom(tasks, found, program);
  const inputsOfScripts = (all: Script[], inMain: boolean): InputsOfFile[] =>
    all
      .filter((script) => MAY_HAVE_INPUTS.test(program.sourceOf(script)))
      .map((script) =>
        once(script, `inputs ${inMain}`, () => ({ ...inputsOf(program.moduleOf(script), inMain), path: script.path })),
      );
  const lazy = unloaded.filter((path) => isOwnCode(path, program));
  const inputs = found.isOpaque ? [...inputsOfScripts(scripts, false), ...lazy.map(inputsOfUnloaded)] : [];
  if (found.readsWholeProcess || found.readsCommandLine)
    inputs.push({
      path: '',
      variables: [],
      paths: [],
      readsAllVariables: found.readsWholeProcess,
      readsCommandLine: true,
    });
  const read = valuesOf(inputs, found.isBlind);
  const codeOf = (script: Script): string =>
    found.code.has(script) ? shapeOfScript(script, program) : textOfScript(script, program);
  const lines = [
    ...scripts.map((script) => `module ${basename(script.path)} ${codeOf(script)}`),
    ...unloaded.map((path) => `file ${program.libraryAt(path) ?? basename(path)} ${seeFile(path).content}`),
    ...read.lines,
  ];
  const followsMain = found.sights.areDated || (found.isChangedInMain && found.isOpaque);
  const mains = followsMain
    ? [...program.ownScripts().values()].filter((each) => program.sourceOf(each).includes('.main('))
    : [];
  const inputsOfMain = followsMain ? valuesLater(inputsOfScripts(mains, true), found.isBlind) : undefined;
  return { lines: lines.sort(), files: read.files, inputsOfMain };
}

function inputsOfUnloaded(path: string): InputsOfFile {
  const source = readFileSync(path, 'utf8');
  return { ...inputsOf(new ModuleText(source, parse(source)), false), path };
}

/** A library's object has been searched, so for it an output that changes in each run is the greater risk. */
function valuesOf(inputs: readonly InputsOfFile[], isBlind: boolean): Pick<Widening, 'lines' | 'files'> {
  const all = inputs.some((each) => each.readsAllVariables) ? Object.keys(process.env) : [];
  const variables = new Set([
    ...all.filter((name) => !PASSING_VARIABLE.test(name)),
    ...inputs.flatMap((each) => each.variables),
  ]);
  const paths = inputs.flatMap((each) =>
    ((isBlind && each.doubtfulPaths) || each.paths).flatMap((path) => [resolve(path), join(dirname(each.path), path)]),
  );
  // A module that is required counts by its syntax.
  const files = [...new Set(paths)]
    .filter((path) => !inputs.some((each) => each.path === path) && isFile(path))
    .map((path) => seeFile(path));
  const lines = [
    ...files.map(({ path, content }) => `file ${basename(path)} ${content}`),
    ...[...variables].map((name) => `variable ${name} ${digest(JSON.stringify([process.env[name]]))}`),
  ];
  if (inputs.some((each) => each.readsCommandLine))
    lines.push(`command line ${digest(JSON.stringify(process.argv.slice(2)))}`);
  return { lines, files };
}

/** A program that has only threads never asks, and its data files may be large. */
function valuesLater(inputs: readonly InputsOfFile[], isBlind: boolean): () => string {
  return () => once(inputs, 'values', () => valuesOf(inputs, isBlind).lines.sort().join());
}

/** `unloaded` is what is imported and is not one of `scripts`: lazy imports, JSON, and the manifests of packages. */
function modulesFrom(
  tasks: readonly TaskDefinition[],
  found: Findings,
  program: Program,
): { scripts: Script[]; unloaded: string[] } {
  if (found.callsByName) program.listScripts();
  const urls = tasks.flatMap(({ origin }) => (origin ? [origin.home, ...origin.modules] : []));
  const loaded = program.ownScripts();
  const scripts = new Set([...urls.flatMap((url) => loaded.get(pathOf(url)) ?? []), ...found.code.keys()]);
  const unloaded = new Set<string>();
  const importsOf = (path: string): ImportedFile[] =>
    (isOwnCode(path, program) && currentSide().origins?.importsOf(path)) || [];
  for (const script of scripts) {
    for (const { path, isLazy } of once(script, 'imports', () => importsOf(script.path))) {
      // Whether a lazy import has been loaded yet depends on which tasks have run.
      const imported = path && !isLazy && isFile(path) && (loaded.get(path) ?? loaded.get(realpathSync(path)));
      if (imported) scripts.add(imported);
      else if (path !== undefined) unloaded.add(path);
      else for (const each of loaded.values()) scripts.add(each);
    }
  }
  for (const file of unloaded) for (const { path } of importsOf(file)) if (path !== undefined) unloaded.add(path);
  return { scripts: [...scripts], unloaded: [...unloaded].filter(isFile) };
}

function shapeOfScript(script: Script, program: Program): string {
  return once(script, 'shape', () => {
    const { tree } = program.moduleOf(script);
    return tree === undefined ? textOfScript(script, program) : shapeOf(tree);
  });
}

/** Parsing every module of a large project would take seconds. A compiler's source map may hold absolute paths. */
function textOfScript(script: Script, program: Program): string {
  return once(script, 'text', () =>
    digest(Buffer.from(program.sourceOf(script).replace(/\/\/# sourceMappingURL=data:\S*\s*$/, ''))),
  );
}

function isOwnCode(path: string, program: Program): boolean {
  return /\.[cm]?[jt]sx?$/.test(path) && program.libraryAt(path) === undefined;
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
