/** These cannot change, so they are their own snapshot. */
export type Primitive = undefined | null | boolean | number | bigint | string;

/** The snapshot of a value. It is taken once, and opened into a fresh copy for each task. */
export type Packed = Primitive | Parcel;

export const Form = {
  /** `text` is the value as JSON, which loses nothing of it. */
  Json: 0,
  /** `text` is the tagged tree that `encode.ts` describes, and `parts` holds its buffers and long strings. */
  Rich: 1,
  /** `parts` holds packed items: a group's value, made without opening its members'. */
  List: 2,
  /** `text` is 'fulfilled' or 'rejected', and `parts` holds the one packed value or reason. */
  Settled: 3,
  /** Arguments that could not be packed. `text` says why, and the task that gets them fails. */
  Fault: 4,
} as const;
export type Form = (typeof Form)[keyof typeof Form];

export const NO_PARTS: readonly never[] = Object.freeze([]);

export class Parcel {
  /** It is several arguments, packed as one list so that they keep the references they share. */
  spread = false;
  /** The user gave its buffers away with `transfer()`, and one task alone will read them. */
  moved = false;
  /** A task is going to read it, so a handle must not take its buffers. */
  shared = false;
  /** What handles read, once one has. */
  opened: unknown = undefined;

  constructor(
    readonly form: Form,
    readonly text: string,
    readonly parts: readonly unknown[],
    /** About how much memory it holds. */
    readonly size: number,
    /** It holds an ArrayBuffer, at some depth. */
    readonly binary: boolean,
  ) {}
}

export function isParcel(packed: Packed): packed is Parcel {
  return typeof packed === 'object' && packed !== null;
}

export function sizeOf(packed: Packed): number {
  return typeof packed === 'string' ? packed.length : isParcel(packed) ? packed.size : 0;
}

export function jsonParcel(text: string): Parcel {
  return new Parcel(Form.Json, text, NO_PARTS, text.length, false);
}

export function listOf(items: readonly Packed[], form: Form = Form.List, text = ''): Parcel {
  let size = items.length * 8;
  let binary = false;
  for (const item of items) {
    size += sizeOf(item);
    binary ||= isParcel(item) && item.binary;
  }
  return new Parcel(form, text, items, size, binary);
}

/** Says that a task will read this value, and maybe others too: from now on every reader gets a copy. */
export function share(packed: Packed): void {
  if (!isParcel(packed) || !packed.binary || packed.shared) return;
  packed.shared = true;
  packed.moved = false;
  if (packed.form !== Form.Rich) for (const part of packed.parts) share(part as Packed);
}
