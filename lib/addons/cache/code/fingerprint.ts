/**
 * A task's code, as a digest. An exact one covers just what the task reaches. If the walk has any doubt, a wide one
 * covers the project's modules as well. docs/cache.md states the rule for users.
 */
import { currentSide, type ReadData, type TaskDefinition } from '../../../contracts/addons.js';
import { contentOf, type Description } from '../keys/content.js';
import { digest } from '../keys/digest.js';
import type { SeenFile } from '../keys/file-key.js';
import { Program } from './program.js';
import { type ChangeCheck, compare } from './reads.js';
import { atFirstSight } from './state.js';
import { Walk } from './walk.js';
import { widen } from './widen.js';

export interface Fingerprint {
  readonly digest: string;
  /** What went into it, for people. */
  readonly lines: readonly string[];
  /** The time zone, the locale and Node's version may matter to it. */
  readonly isLocal: boolean;
  /** The files that the modules read as they load, if those count. */
  readonly files: readonly SeenFile[];
  /** The part of it that is plain data, which a thread compares with its own. */
  readonly data: ReadData;
  readonly findChange: ChangeCheck;
  /** Each tells whether a test has put a stub in the place of a task or a resource that it reaches. */
  readonly stubChecks: readonly (() => boolean)[];
}

/** Of a task or a class, as the program was when this was first asked. A thread needs only its `data`. */
export function fingerprintOf(code: object): Fingerprint {
  return atFirstSight(code, 'fingerprint', () => {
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
