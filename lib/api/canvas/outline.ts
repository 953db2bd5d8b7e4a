import { chainLabel, foldedLabel, MOST_MEMBERS } from '../../shared/view/fold.js';
import type { Outline } from '../../shared/view/outline.js';
import { describe } from './describe.js';
import { deeper, type Spec, splicedSteps } from './spec.js';

export function outlineOfSpec(spec: Spec, depth = 0, outerRepr?: string): Outline {
  const argsrepr = spec.options.argsrepr ?? outerRepr;
  const branches = (['link', 'error'] as const).flatMap((via) =>
    ((via === 'link' ? spec.options.link : spec.options.linkError) ?? []).map((callback) => ({
      via,
      to: outlineOfSpec(callback, deeper(depth), via === 'error' ? argsrepr : undefined),
    })),
  );
  return { ...outlineOfShape(spec, depth, argsrepr), branches };
}

function outlineOfShape(spec: Spec, depth: number, argsrepr: string | undefined): Outline {
  const { shape } = spec;
  const parts = (specs: readonly Spec[]): Outline[] =>
    specs.map((part) => outlineOfSpec(part, deeper(depth), argsrepr));
  switch (shape.kind) {
    case 'task':
    case 'name':
    case 'result':
      return { kind: 'task', label: describe(spec, 0, argsrepr) };
    case 'chain':
      return { kind: 'chain', label: 'chain', parts: parts(splicedSteps(shape.steps)) };
    case 'chord':
      return {
        kind: 'chain',
        label: 'chord',
        parts: [outlineOfSpec(shape.header, depth, argsrepr), ...parts([shape.body])],
      };
    case 'lazy':
      return { kind: 'folded', label: 'lazy group' };
    case 'group':
      if (shape.members.length <= MOST_MEMBERS) return { kind: 'group', label: 'group', parts: parts(shape.members) };
      return { kind: 'folded', label: foldedLabel(shape.members.length, shape.members.map(shortName)) };
    default: {
      const count = Array.isArray(shape.items) ? shape.items.length : 'lazy';
      return { kind: 'folded', label: `${count} × ${shortName(shape.target)}` };
    }
  }
}

function shortName(spec: Spec): string {
  return spec.shape.kind === 'chain' ? chainLabel(splicedSteps(spec.shape.steps), nameOf) : nameOf(spec);
}

function nameOf({ shape }: Spec): string {
  return 'name' in shape ? shape.name : shape.kind;
}
