/** A thread runs a module's top level again, so that must find the command line as the program's own run of it did. */

let atStart: readonly string[] = process.argv.slice(2);
/** The changed arguments that were last examined, which saves reading the files again for each task. */
let examined: string | undefined;

/** The arguments as they were when Lovage was loaded, whatever `splice()` or `shift()` has taken since. */
export function startArguments(): string[] {
  return [...atStart];
}

const CHANGES_ARGUMENTS = /argv(\.(splice|shift|unshift|pop|push)\(|(\.length|\[\w+\])?\s*=[^=>])/;

/**
 * Call when a module other than the script defines a task. If the arguments have changed, and the task's own `files`
 * do not change them, then a launcher has done so for those files to read.
 */
export function noteArguments(files: () => readonly { readonly text: string | undefined }[]): void {
  const now = process.argv.slice(2);
  if (now.join('\0') === atStart.join('\0') || now.join('\0') === examined) return;
  examined = now.join('\0');
  if (!files().some(({ text }) => CHANGES_ARGUMENTS.test(text ?? ''))) atStart = now;
}
