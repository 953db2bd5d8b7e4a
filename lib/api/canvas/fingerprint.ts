import { isParcel, type Packed } from '../../shared/codec/parcel.js';
import { types } from '../../shared/util/builtins.js';
import type { Plan } from './plan.js';
import { exportPlan } from './portable.js';

/** A hash that equal plans share. A plan with a lazy source has none, since its members are not known yet. */
export function fingerprintOf(plan: Plan): string | undefined {
  const hash = process.getBuiltinModule('node:crypto').createHash('sha256');
  const add = (part: unknown): void => {
    if (types.isArrayBuffer(part)) hash.update(`${part.byteLength}:`).update(new Uint8Array(part));
    else if (!isParcel(part as Packed)) hash.update(`${typeof part} ${JSON.stringify(String(part))}`);
    else {
      // Shared memory and the like have no text, and count as equal.
      const { text = '', parts = [] } = part as { text?: string; parts?: readonly unknown[] };
      hash.update(`${text.length} ${parts.length}:`).update(text, 'utf16le');
      parts.forEach(add);
    }
  };
  let isLazy = false;
  const { tasks, rows } = exportPlan(plan, {
    value(packed) {
      add(packed);
      return 0;
    },
    feed() {
      isLazy = true;
      return 0;
    },
    source: ({ id }) => id,
    signal: () => '',
  });
  // `expiresAt` and a lane's id are left out, since they differ each time that one signature is compiled.
  const shape = JSON.stringify([tasks.map(({ name }) => name), rows], (key, value) =>
    key === 'expiresAt' ? 0 : key === 'lane' ? value?.limit : value,
  );
  return isLazy ? undefined : hash.update(shape).digest('base64');
}
