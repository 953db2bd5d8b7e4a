/** Takes Lovage's frames out of a stack. They say nothing about a task's failure, and push the user's out of sight. */

import { isInBundle, ownFolder } from './load-dependency.js';

const { dirname, join, sep } = process.getBuiltinModule('node:path');

/** With source maps, frames name the sources beside `dist`. In a bundle, Lovage's frames cannot be told apart. */
const OWN_FOLDERS = isInBundle ? [] : ['dist', 'lib', 'workers'].map((name) => join(dirname(ownFolder), name) + sep);
/** A stack may come from a broker's worker, which has its own copy. */
const INSTALLED_COPY = /[/\\]node_modules[/\\]lovage[/\\]/;
const FRAME = /^\s+at /;
const NODE_FRAME = /(\(|at (async )?)node:|\(<anonymous>\)$/;
const PLUMBING_FRAME = /node:(async_hooks|internal\/(async_hooks|async_local_storage|process\/task_queues))/;

/** Node's frames go too, where they only lead to one of Lovage's. */
export function withoutOwnFrames(stack: string): string {
  let isBelowOwn = false;
  const isHidden = (line: string): boolean => {
    const isFrame = FRAME.test(line);
    const isOwn = isFrame && (INSTALLED_COPY.test(line) || OWN_FOLDERS.some((folder) => line.includes(folder)));
    isBelowOwn = isOwn || (isBelowOwn && isFrame && NODE_FRAME.test(line));
    return isBelowOwn || (isFrame && PLUMBING_FRAME.test(line));
  };
  return stack
    .split('\n')
    .filter((line) => !isHidden(line))
    .join('\n');
}

export function editStack(error: Error, edit: (stack: string) => string): void {
  try {
    if (typeof error.stack === 'string') error.stack = edit(error.stack);
  } catch {
    // A frozen error, or a stack formatter that throws. The error goes on as it is.
  }
}

export function hideOwnFrames(error: Error): void {
  editStack(error, withoutOwnFrames);
}
