/** What `stamp()` does to a signature. Parts are copied and never changed, since other canvases may hold them too. */
import { callsOf } from './map-calls.js';
import { deeper, type MapShape, merged, NOTHING, type Shape, type Spec, splicedSteps } from './spec.js';
import { resolved, type Stamping, toStamps, within } from './stamps.js';

type Make = (spec: Spec) => Spec;
type Stampings = readonly Stamping[] | undefined;

/** Stamps a canvas once for all its tasks. Links are stamped now, so that a link added later keeps its own stamps. */
export function stampedWhole(spec: Spec, stamping: Stamping, make: Make, depth = 0): Spec {
  const stampings = within(spec.options.stampings, [stamping]);
  return make(withOptions(spec, stampings, (callback) => stampedWhole(callback, stamping, make, deeper(depth))));
}

/** Asks a function for the stamps of each task: now, or for those of a lazy source, as they are read. */
export class StampVisitor {
  /** The function's answers for the current call of a map, kept to see whether all its calls get the same stamps. */
  private answers: string[] | undefined = undefined;
  /** The keys that the function has set in `replace` mode, on any task so far. */
  private readonly replaced = new Set<string>();

  constructor(
    private readonly visitor: (signature: Spec) => unknown,
    private readonly ifExists: Stamping['ifExists'],
    private readonly make: Make,
  ) {}

  /**
   * `earlier` holds the stampings of enclosing canvases. They would apply after the function's, so each task gets them
   * first, and the canvas keeps them only for missing keys. `front` holds a map's item, for the function to see.
   */
  stamped(spec: Spec, earlier: Stampings, depth: number, front?: readonly unknown[]): Spec {
    const { shape } = spec;
    if (shape.kind === 'result') return spec;
    const before = within(spec.options.stampings, earlier);
    const callback = (each: Spec): Spec => this.stamped(each, earlier, deeper(depth));
    if (shape.kind === 'task' || shape.kind === 'name') {
      const seen = front && !spec.immutable ? { ...spec, args: [...front, ...spec.args] } : spec;
      return this.make(withOptions(spec, within(before, this.ask(seen)), callback));
    }
    const inside = this.shape(shape, before, depth, spec.immutable ? undefined : front);
    return this.make({ ...withOptions(spec, before && this.withoutReplaced(before), callback), shape: inside });
  }

  /** A revoke assumes that a canvas's stamps hold for all its tasks, so keys that a task has replaced are dropped. */
  private withoutReplaced(stampings: readonly Stamping[]): Stampings {
    const left = Object.entries(resolved(stampings)).filter(([key]) => !this.replaced.has(key));
    return [{ stamps: Object.fromEntries(left), ifExists: 'keep' }];
  }

  private ask(task: Spec): Stampings {
    const answer = this.visitor(this.make(task));
    const stamps = toStamps('stamp: the function', answer ?? {});
    this.answers?.push(JSON.stringify(stamps));
    if (this.ifExists === 'replace') for (const key of Object.keys(stamps)) this.replaced.add(key);
    return Object.keys(stamps).length === 0 ? undefined : [{ stamps, ifExists: this.ifExists }];
  }

  private shape(shape: Shape, earlier: Stampings, depth: number, front: readonly unknown[] | undefined): Shape {
    const inner = deeper(depth);
    const part = (spec: Spec, args?: readonly unknown[]): Spec => this.stamped(spec, earlier, inner, args);
    if (shape.kind === 'chain')
      return { ...shape, steps: splicedSteps(shape.steps).map((step, i) => part(step, i === 0 ? front : undefined)) };
    if (shape.kind === 'group') return { ...shape, members: shape.members.map((member) => part(member, front)) };
    if (shape.kind === 'lazy') return { ...shape, toSpec: (item) => part(shape.toSpec(item), front) };
    if (shape.kind === 'chord')
      return { ...shape, header: this.stamped(shape.header, earlier, depth, front), body: part(shape.body) };
    return this.map(shape as MapShape, part);
  }

  private map(shape: MapShape, part: (target: Spec, args: readonly unknown[]) => Spec): MapShape {
    const targetOf: MapShape['targetOf'] = (args, index, target) =>
      part(shape.targetOf?.(args, index, target) ?? target, args);
    if (!Array.isArray(shape.items)) return { ...shape, targetOf };
    const outer = this.answers;
    const distinct = new Set<string>();
    const targets = callsOf(shape).map((args, index) => {
      this.answers = [];
      const target = targetOf(args, index, shape.target);
      distinct.add(this.answers.join());
      return target;
    });
    this.answers = outer?.concat([...distinct]);
    const isUniform = distinct.size === 1 && shape.targetOf === undefined;
    return isUniform ? { ...shape, target: targets[0] } : { ...shape, targetOf: (_, index) => targets[index] };
  }
}

function withOptions(spec: Spec, stampings: Stampings, stampCallback: (callback: Spec) => Spec): Spec {
  const { link, linkError } = spec.options;
  const options = merged(spec.options, {
    ...(stampings && { stampings }),
    ...(link && { link: link.map(stampCallback) }),
    ...(linkError && { linkError: linkError.map(stampCallback) }),
  });
  return { ...spec, options };
}

/** Moves the stamps common to all members up to their group or map, so that the members can be rows of a table. */
export function lifted(spec: Spec): Spec {
  const { shape, options } = spec;
  // The group's link would inherit the lifted stamps.
  if (options.link !== undefined) return spec;
  // A revoke by the members' stamps would end the settled group itself, which must still give their outcomes.
  if (isSettledList(shape)) return spec;
  const isMap = 'target' in shape && shape.targetOf === undefined;
  const shared = shape.kind === 'group' ? sharedBy(shape.members) : isMap ? sharedBy([shape.target]) : undefined;
  if (shared === undefined) return spec;
  const bare = (isMap ? { ...shape, target: shared.bare[0] } : { ...shape, members: shared.bare }) as Shape;
  return { ...spec, shape: bare, options: { ...options, stampings: within(shared.stampings, options.stampings) } };
}

function isSettledList(shape: Shape): boolean {
  return 'settled' in shape && shape.settled && (shape.kind === 'group' || Array.isArray(shape.items));
}

/** Undefined unless all parts have the same stampings and no other option, or are chains of such parts. */
function sharedBy(parts: readonly Spec[], opensChains = true): { stampings: Stampings; bare: Spec[] } | undefined {
  let first: Stampings;
  let text: string | undefined;
  const bare: Spec[] = [];
  for (const part of parts) {
    const { shape, options } = part;
    const isPlainChain = opensChains && shape.kind === 'chain' && options === NOTHING;
    const steps = isPlainChain ? sharedBy(shape.steps, false) : undefined;
    const stampings = steps?.stampings ?? options.stampings;
    if (stampings === undefined || Object.keys(options).length > 1) return undefined;
    first ??= stampings;
    text ??= JSON.stringify(first);
    if (stampings !== first && JSON.stringify(stampings) !== text) return undefined;
    bare.push(steps ? { ...part, shape: { kind: 'chain', steps: steps.bare } } : { ...part, options: NOTHING });
  }
  return first && { stampings: first, bare };
}
