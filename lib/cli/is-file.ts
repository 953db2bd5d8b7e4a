import { toUrl } from '../features/loading/module-path.js';

/** `module` is a path or a file URL. */
export function isFile(module: string): boolean {
  try {
    return process
      .getBuiltinModule('node:fs')
      .statSync(new URL(toUrl(module)))
      .isFile();
  } catch {
    return false;
  }
}
