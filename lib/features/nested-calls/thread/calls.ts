import type { Source } from '../../../api/result/source.js';
import type { Packed } from '../../../shared/codec/parcel.js';
import type { Wire } from '../../../shared/codec/wire.js';
import type { Questions, Ref, Requests } from '../protocol.js';

/** What `RemoteSource` and `ServedFeed` need in order to call the main thread. `CallClient` implements it. */
export interface Calls {
  ask<Name extends keyof Questions>(name: Name, ...args: Parameters<Questions[Name]>): ReturnType<Questions[Name]>;
  request<Name extends keyof Requests>(name: Name, ...args: Parameters<Requests[Name]>): void;
  /** Prepares a value for the very next `ask` or `request`, which transfers its buffers. */
  wire(packed: Packed): Wire;
  addListener<Body>(listener: (body: Body) => void): number;
  removeListener(listener: number): void;
  sourceOf(ref: Ref): Source;
}
