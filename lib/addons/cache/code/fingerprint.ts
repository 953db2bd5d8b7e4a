/**
 * A task's code, as a digest. An exact one covers just what the task reaches. If the walk has any doubt, a wide one
 * covers the project's modules as well. The TSDoc of `DiskCache.explain` states the rule for users.
 */
import { currentSide, type ReadData, type TaskDefinition, tasksBeside } from '../../../contracts/addons.js';
import { contentOf, type Description } from '../keys/content.js';
import { digest } from '../keys/digest.js';
import { Findings } from './findings.js';
import { Program } from './program.js';
import { type ChangeCheck, compare } from './reads.js';
import { remember, Sights } from './state.js';
import { Walk } from './walk.js';
import { type Widening, widen } from './widen.js';

export interface Fingerprint extends Omit<Widening, 'lines'> {
  readonly digest: string;
  /** What went into it, for people. */
  readonly lines: readonly string[];
  /** The time zone, the locale and Node's version may matter to it. */
  readonly isLocal: boolean;
  readonly isWide: boolean;
  /** The part of it that is plain data, which a thread compares with its own. */
  readonly data: ReadData;
  readonly findChange: ChangeCheck;
  /** Each tells whether a test has put a stub in the place of a task or a resource that it reaches. */
  readonly stubChecks: readonly (() => boolean)[];
}

const NOT_WIDE: Widening = { lines: [], files: [], inputsOfMain: undefined };
const fingerprints = new WeakMap<object, Fingerprint>();

/** Of a task or a class, as the program was when this was first asked. A thread needs only its `data`. */
export function fingerprintOf(code: object): Fingerprint {
  return remember(fingerprints, code, () => take(code, new Sights(true)));
}

/** The same, without fixing it for the calls to come. */
export function previewOf(code: object): Fingerprint {
  return fingerprints.get(code) ?? take(code, new Sights(false));
}

function take(code: object, sights: Sights): Fingerprint {
  const task = typeof code === 'function' ? undefined : (code as TaskDefinition);
  const program = new Program(task?.origin?.home);
  try {
    const found = new Findings(sights);
    const walk = new Walk(program, found);
    walk.run(code);
    const describe = (value: object | symbol): Description => walk.descriptions.get(value) as Description;
    const texts = [code, ...walk.patches].map((each) => contentOf(each, describe));
    const isWide = found.doubts.size > 0;
    const tasks = task === undefined ? [] : found.callsByName ? tasksBeside(task) : [task];
    const wide = isWide && currentSide().isProgram ? widen(tasks, found, program) : NOT_WIDE;
    const kind = isWide ? [...found.doubts].map(([subject, why]) => `wide: ${subject} ${why}`) : ['exact'];
    return {
      ...wide,
      digest: digest([...texts, ...wide.lines].join('\n')),
      lines: [...kind, ...[...found.lines, ...wide.lines].sort()],
      isWide,
      isLocal: found.isLocal || found.isOpaque,
      stubChecks: found.stubChecks,
      ...compare(found.reads, found.state),
    };
  } finally {
    program.close();
  }
}
