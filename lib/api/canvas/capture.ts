/** Captures the target of a lazy map at submission, since its calls are compiled only as the items come. */
import type { ArgumentPacker } from '../../shared/codec/arguments.js';
import { callsOf } from './map-calls.js';
import { NO_ARGS } from './plan.js';
import { deeper, type MapShape, NOTHING, type Shape, type Spec, type SpecOptions, splicedSteps } from './spec.js';

/** A copy of the target that no later change reaches. `packer` knows its values, and gives what it packed for them. */
export function capturedTarget(target: Spec, packer: ArgumentPacker, depth: number): Spec {
  return new Capture(packer).spec(target, depth, true);
}

class Capture {
  /** The captured form of each list of arguments and each record, since the calls of a listed map repeat them. */
  private readonly copies = new Map<object, object>();

  constructor(private readonly packer: ArgumentPacker) {}

  spec({ shape, args, kwargs, options, immutable }: Spec, depth: number, getsItems = false): Spec {
    const { packer } = this;
    return {
      args: getsItems ? packer.captureArgs(args, true) : this.once(args, () => packer.captureArgs(args, false)),
      kwargs: kwargs === NOTHING ? kwargs : this.once(kwargs, () => packer.captureRecord(kwargs, 'kwargs')),
      options: options === NOTHING ? options : this.options(options, depth),
      shape: this.shape(shape, depth),
      immutable,
    };
  }

  private once<Value extends object>(value: Value, capture: () => Value): Value {
    if (!this.copies.has(value)) this.copies.set(value, capture());
    return this.copies.get(value) as Value;
  }

  /** A loop, not `map()`, to save stack frames. */
  private parts(specs: readonly Spec[], depth: number): Spec[] {
    const parts: Spec[] = [];
    for (let i = 0; i < specs.length; i++) parts.push(this.spec(specs[i], deeper(depth)));
    return parts;
  }

  private options(options: SpecOptions, depth: number): SpecOptions {
    const { eta, expires, headers, link, linkError } = options;
    return {
      ...options,
      ...(typeof eta === 'object' && { eta: new Date(eta) }),
      ...(typeof expires === 'object' && { expires: new Date(expires) }),
      ...(headers && { headers: this.once(headers, () => this.packer.captureRecord(headers, 'headers')) }),
      ...(link && { link: this.parts(link, depth) }),
      ...(linkError && { linkError: this.parts(linkError, depth) }),
    };
  }

  private shape(shape: Shape, depth: number): Shape {
    if (shape.kind === 'chain') return { ...shape, steps: this.parts(splicedSteps(shape.steps), depth) };
    if (shape.kind === 'group') return { ...shape, members: this.parts(shape.members, depth) };
    if (shape.kind === 'chord')
      return { ...shape, header: this.spec(shape.header, depth), body: this.spec(shape.body, deeper(depth)) };
    if (!('target' in shape)) return shape;
    if (Array.isArray(shape.items)) return this.listedMap(shape, deeper(depth));
    return { ...shape, target: this.spec(shape.target, deeper(depth), true) };
  }

  /** Listed items are captured too. Each call becomes an immutable target, which has its item among its arguments. */
  private listedMap(shape: MapShape, depth: number): MapShape {
    const calls = callsOf(shape).map((front, index) => {
      const target = shape.targetOf?.(front, index, shape.target) ?? shape.target;
      const args = target.immutable ? target.args : [...front, ...target.args];
      return this.spec({ ...target, args, immutable: true }, depth);
    });
    const items = (shape.items as unknown[]).map(() => NO_ARGS);
    return { ...shape, items, targetOf: (_, index) => calls[index] };
  }
}
