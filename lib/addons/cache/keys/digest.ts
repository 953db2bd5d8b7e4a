type Crypto = typeof import('node:crypto');

let loaded: Crypto | undefined;

/** Slow to load, and threads, which import this module too, never need it. */
export function crypto(): Crypto {
  loaded ??= process.getBuiltinModule('node:crypto');
  return loaded;
}

/** SHA-256, as 43 characters. A string must have no lone surrogate. */
export function digest(data: string | NodeJS.ArrayBufferView): string {
  return crypto().hash('sha256', data, 'base64url');
}
