import type { Source } from '../../../api/result/source.js';
import type { Packed } from '../../../shared/codec/parcel.js';
import type { Wire } from '../../../shared/codec/wire.js';
import type { Questions, Ref, Requests } from '../protocol.js';

/** How what stands for a result or a source in this thread speaks to the main thread. */
export interface Calls {
  ask<Name extends keyof Questions>(name: Name, ...args: Parameters<Questions[Name]>): ReturnType<Questions[Name]>;
  request<Name extends keyof Requests>(name: Name, ...args: Parameters<Requests[Name]>): void;
  /** For a value that goes in the next call. */
  wire(packed: Packed): Wire;
  addListener<Body>(listener: (body: Body) => void): number;
  removeListener(listener: number): void;
  sourceOf(ref: Ref): Source;
}
