/**
 * A task's code, as a digest. An exact one covers just what the task reaches. If the walk has any doubt, a wide one
 * covers the project's modules as well. docs/cache.md states the rule for users.
 */
import { currentSide, type ReadData, type TaskDefinition } from '../../../contracts/addons.js';
import { contentOf, type Description } from '../keys/content.js';
import { digest } from '../keys/digest.js';
import { type SeenFile, seeFile } from '../keys/file-key.js';
import type { Findings } from './findings.js';
import { inputsOf } from './inputs.js';
import { Program, pathOf } from './program.js';
import { modulesFrom, shapeOfScript } from './project.js';
import { type ChangeCheck, compare } from './reads.js';
import { atFirstSight } from './state.js';
import { Walk } from './walk.js';

export interface Fingerprint {
  readonly digest: string;
  /** What went into it, for people. */
  readonly lines: readonly string[];
  /** The time zone, the locale and Node's version may matter to it. */
  readonly isLocal: boolean;
  /** The files that it was made from. */
  readonly files: readonly SeenFile[];
  /** The part of it that is plain data, which a thread compares with its own. */
  readonly data: ReadData;
  readonly findChange: ChangeCheck;
  /** Each tells whether a test has put a stub in the place of a task or a resource that it reaches. */
  readonly stubChecks: readonly (() => boolean)[];
}

const { statSync } = process.getBuiltinModule('node:fs');
const { basename, dirname, join, resolve } = process.getBuiltinModule('node:path');

/** These differ from one command to the next, or only steer Lovage. */
const PASSING_VARIABLE = /^(_|OLDPWD|SHLVL|LOVAGE_.*|npm_.*)$/;

/** Of a task or a class, as the program was when this was first asked. A thread needs only its `data`. */
export function fingerprintOf(code: object): Fingerprint {
  return atFirstSight(code, fingerprintOf, () => {
    const { home = '', modules = [] } = (code as Partial<TaskDefinition>).origin ?? {};
    const program = new Program(home);
    try {
      const walk = new Walk(program);
      walk.run(code);
      const { found, descriptions, patches } = walk;
      const describe = (value: object | symbol): Description => descriptions.get(value) as Description;
      const texts = [code, ...patches].map((each) => contentOf(each, describe));
      const doubts = [...found.doubts].map(([subject, why]) => `wide: ${subject} ${why}`);
      const { lines: wide = [], files = [] } =
        doubts.length > 0 && currentSide().isProgram ? widen([home, ...modules], found, program) : {};
      return {
        digest: digest([...texts, ...wide].join('\n')),
        lines: [...(doubts.length > 0 ? doubts : ['exact']), ...[...found.lines, ...wide].sort()],
        isLocal: found.isLocal || found.isOpaque,
        files,
        stubChecks: found.stubChecks,
        ...compare(found.reads, found.state),
      };
    } finally {
      program.close();
    }
  });
}

/** What a wide key adds, as lines with digests, since an environment variable may be a secret. */
function widen(urls: readonly string[], found: Findings, program: Program): { lines: string[]; files: SeenFile[] } {
  const latest = new Map(program.ownScripts().map((script) => [script.path, script]));
  const roots = [...urls.flatMap((url) => latest.get(pathOf(url)) ?? []), ...found.code.keys()];
  const { scripts, files: paths } = modulesFrom(roots, program);
  const lines = scripts.map((script) => `module ${basename(script.path)} ${shapeOfScript(script, program)}`);
  const inputs = found.isOpaque
    ? scripts.map((each) => atFirstSight(each, inputsOf, () => inputsOf(program.moduleOf(each))))
    : [];
  const readsAll = found.readsWholeProcess || inputs.some((each) => each.readsAllVariables);
  const names = readsAll ? Object.keys(process.env) : inputs.flatMap((each) => each.variables);
  for (const name of new Set(names)) {
    if (!PASSING_VARIABLE.test(name)) lines.push(`variable ${name} ${digest(JSON.stringify([process.env[name]]))}`);
  }
  if (found.readsWholeProcess || inputs.some((each) => each.readsCommandLine)) {
    lines.push(`command line ${digest(JSON.stringify(process.argv.slice(2)))}`);
  }
  const read = inputs.flatMap((each, at) =>
    each.paths.flatMap((path) => [resolve(path), join(dirname(scripts[at].path), path)]).filter(isFile),
  );
  const files = [...new Set([...paths, ...read])].map((path) => seeFile(path));
  for (const { path, content } of files) lines.push(`file ${program.libraryAt(path) ?? basename(path)} ${content}`);
  return { lines: lines.sort(), files };
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
