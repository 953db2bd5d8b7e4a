/**
 * Weighs the members and values of a lazy group, for its read-ahead. Blobs and shared memory count here and not in a
 * parcel's size, since they take memory while they wait, but are never copied and fill no thread's heap.
 */
import { foldList, isList } from '../../shared/codec/lists.js';
import { Custody, isParcel, type Packed, sizeOf } from '../../shared/codec/parcel.js';
import { types } from '../../shared/util/builtins.js';
import { type Member, somePlan } from './plan.js';

/** Up to this many bytes, a common parcel is counted for every member, which is quicker than following it. */
const SMALL = 256;

/** Members, one after another, that hold the same thing. */
interface Run {
  readonly bytes: number;
  readonly first: number;
  last: number;
}

/**
 * Weighs the members of one source, in order. What several members may hold is weighed when the first member without it
 * comes, and is divided among those that held it. So what all members hold weighs nothing.
 */
export class Scale {
  private readonly runs = new Map<object, Run>();
  private readonly weighed = new WeakSet<object>();
  private member = 0;
  private bytes = 0;

  /** With `copiesCommon`, the members go to another thread, where each has a copy of its own of a common parcel. */
  constructor(private readonly copiesCommon: boolean) {}

  weigh(member: Member): number {
    this.member++;
    this.bytes = 0;
    somePlan(member, this.addPart);
    if (this.runs.size > 0) this.runs.forEach(this.endRun);
    return this.bytes;
  }

  private readonly addPart = (part: Member): undefined => {
    if (part.kind !== 'section') for (let i = 0; i < part.args.length; i++) this.add(part.args[i]);
    if (part.options === undefined) return;
    this.add(part.options.kwargs);
    this.add(part.options.headers);
  };

  private add(packed: Packed): void {
    if (!isParcel(packed)) this.bytes += sizeOf(packed);
    else if (packed.custody === Custody.Common && (packed.size > SMALL || packed.parts.length > 0)) {
      if (this.copiesCommon) this.bytes += packed.size;
      this.follow(packed, this.copiesCommon ? uncopiedIn : weightOfValue);
    } else {
      this.bytes += packed.size;
      for (const part of packed.parts) if (uncopiedSize(part) > 0) this.follow(part as object, uncopiedSize);
    }
  }

  private follow<Thing extends object>(thing: Thing, weigh: (thing: Thing) => number): void {
    const { member } = this;
    const run = this.runs.get(thing);
    if (run !== undefined) run.last = member;
    else if (!this.weighed.has(thing)) this.runs.set(thing, { bytes: weigh(thing), first: member, last: member });
  }

  private readonly endRun = ({ bytes, first, last }: Run, thing: object): void => {
    if (last === this.member) return;
    this.bytes += Math.ceil(bytes / (last - first + 1));
    this.runs.delete(thing);
    this.weighed.add(thing);
  };
}

export function weightOfValue(value: Packed): number {
  return sizeOf(value) + uncopiedIn(value);
}

function uncopiedIn(packed: Packed): number {
  if (!isParcel(packed) || packed.parts.length === 0) return 0;
  const { parts } = packed;
  if (isList(packed)) return foldList(packed, uncopiedIn, (_, items) => items.reduce((a, b) => a + b, 0));
  return parts.reduce<number>((sum, part) => sum + uncopiedSize(part), 0);
}

function uncopiedSize(part: unknown): number {
  if (typeof part !== 'object' || types.isArrayBuffer(part)) return 0;
  return types.isSharedArrayBuffer(part) ? part.byteLength : part instanceof Blob ? part.size : 0;
}
