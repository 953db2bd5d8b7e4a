/** Forces a collection, or returns false. Node offers `gc` only through a flag, which only new contexts see. */
export function collectGarbage(): boolean {
  collect ??= globalThis.gc ?? exposeCollector();
  collect?.();
  return collect !== undefined;
}

let collect: (() => void) | undefined;

function exposeCollector(): (() => void) | undefined {
  const { setFlagsFromString } = process.getBuiltinModule('node:v8');
  try {
    setFlagsFromString('--expose-gc');
    const found = process.getBuiltinModule('node:vm').runInNewContext('globalThis.gc');
    setFlagsFromString('--no-expose-gc');
    return found;
  } catch {
    return undefined;
  }
}
