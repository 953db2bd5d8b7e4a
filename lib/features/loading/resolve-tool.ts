const { pathToFileURL } = process.getBuiltinModule('node:url');
const { createRequire } = process.getBuiltinModule('node:module');

/**
 * Finds a compiler in the user's project, since Lovage depends on none. It looks in the tool that started the program,
 * then beside the task's module, then in the working directory.
 */
export function resolveTool(name: string, starter: RegExp, near: string): string | undefined {
  const started = process.execArgv.filter((option) => starter.test(option));
  for (const from of [...started, near, pathToFileURL(`${process.cwd()}/`)]) {
    try {
      return createRequire(from).resolve(name);
    } catch {
      // The next place may have it.
    }
  }
  return undefined;
}
