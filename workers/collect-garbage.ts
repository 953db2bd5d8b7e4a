/** Node has no call for this, short of a flag that only new contexts see. False if it could not be had. */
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
