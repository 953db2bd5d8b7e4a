/** What a wide key adds to an exact one: the project's modules, and what they may have put into an opaque object. */
import { currentSide, type ImportedFile } from '../../../contracts/addons.js';
import { digest } from '../keys/digest.js';
import { type SeenFile, seeFile } from '../keys/file-key.js';
import type { Findings } from './findings.js';
import { inputsOf } from './inputs.js';
import { ModuleText } from './module.js';
import { type Program, pathOf, type Script } from './program.js';
import { atFirstSight } from './state.js';
import { parse, shapeOf } from './syntax.js';

const { readFileSync, realpathSync, statSync } = process.getBuiltinModule('node:fs');
const { basename, dirname, join, resolve } = process.getBuiltinModule('node:path');

/** These differ from one command to the next, or only steer Lovage. */
const PASSING_VARIABLE = /^(_|OLDPWD|SHLVL|LOVAGE_.*|npm_.*)$/;

/** `urls` are the modules that define the task. The lines hold digests, since a variable may be a secret. */
export function widen(
  urls: readonly string[],
  found: Findings,
  program: Program,
): { lines: string[]; files: SeenFile[] } {
  const { scripts, unloaded } = modulesFrom(urls, found, program);
  const inputs = !found.isOpaque
    ? []
    : [
        ...scripts.map((script) => ({
          ...script,
          ...atFirstSight(script, 'inputs', () => inputsOf(program.moduleOf(script))),
        })),
        ...unloaded
          .filter((path) => isOwnCode(path, program))
          .map((path) => {
            const source = readFileSync(path, 'utf8');
            return { path, ...inputsOf(new ModuleText(source, parse(source))) };
          }),
      ];
  const readsAll = found.readsWholeProcess || inputs.some((each) => each.readsAllVariables);
  const variables = new Set(readsAll ? Object.keys(process.env) : inputs.flatMap((each) => each.variables));
  const readsCommandLine = found.readsWholeProcess || inputs.some((each) => each.readsCommandLine);
  const paths = inputs.flatMap((each) => each.paths.flatMap((path) => [resolve(path), join(dirname(each.path), path)]));
  // A module that is required counts by its syntax.
  const modulePaths = new Set([...scripts.map(({ path }) => path), ...unloaded]);
  const files = [...new Set(paths)]
    .filter((path) => !modulePaths.has(path) && isFile(path))
    .map((path) => seeFile(path));
  const lines = [
    ...scripts.map((script) => `module ${basename(script.path)} ${shapeOfScript(script, program)}`),
    ...[...unloaded.map((path) => seeFile(path)), ...files].map(
      ({ path, content }) => `file ${program.libraryAt(path) ?? basename(path)} ${content}`,
    ),
    ...[...variables]
      .filter((name) => !PASSING_VARIABLE.test(name))
      .map((name) => `variable ${name} ${digest(JSON.stringify([process.env[name]]))}`),
    ...(readsCommandLine ? [`command line ${digest(JSON.stringify(process.argv.slice(2)))}`] : []),
  ];
  return { lines: lines.sort(), files };
}

/** `unloaded` is what is imported and is not one of `scripts`: lazy imports, JSON, and the manifests of packages. */
function modulesFrom(
  urls: readonly string[],
  found: Findings,
  program: Program,
): { scripts: Script[]; unloaded: string[] } {
  const loaded = program.ownScripts();
  const scripts = new Set([...urls.flatMap((url) => loaded.get(pathOf(url)) ?? []), ...found.code.keys()]);
  const unloaded = new Set<string>();
  const importsOf = (path: string): ImportedFile[] =>
    (isOwnCode(path, program) && currentSide().origins?.importsOf(path)) || [];
  for (const script of scripts) {
    for (const { path, isLazy } of atFirstSight(script, 'imports', () => importsOf(script.path))) {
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
  return atFirstSight(script, 'shape', () => {
    const { tree, source } = program.moduleOf(script);
    return tree === undefined ? digest(JSON.stringify(source)) : shapeOf(tree);
  });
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
