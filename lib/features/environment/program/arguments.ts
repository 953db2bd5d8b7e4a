/** A thread runs a module's top level again, so that must find the command line as the program's own run of it did. */

let atStart: readonly string[] = process.argv.slice(2);

/** The arguments as they were when Lovage was loaded, whatever `splice()` or `shift()` has taken since. */
export function startArguments(): string[] {
  return [...atStart];
}

/** Call when a module other than the script defines a task. A launcher may have added arguments for it to read. */
export function noteArguments(): void {
  const now = process.argv.slice(2);
  if (now.length > 0 && now.join('\0') !== atStart.join('\0') && now.some((each) => !atStart.includes(each)))
    atStart = now;
}
