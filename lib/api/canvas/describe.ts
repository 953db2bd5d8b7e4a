import { printable, show } from '../../shared/util/text.js';
import { headsOf, type Shape, type Spec, splicedSteps } from './spec.js';

const MOST_PARTS = 20;
const DEEPEST = 8;

/** The `task` field of Celery's dict form. */
export function nameOf(shape: Shape): string {
  if (shape.kind === 'task' || shape.kind === 'name') return shape.name;
  const isGroup = shape.kind === 'lazy' || shape.kind === 'chunks' || shape.kind === 'slices';
  return `celery.${isGroup ? 'group' : shape.kind}`;
}

/** Pass as `outerRepr` to write the arguments even where `argsrepr` hides them. Only for text that nobody sees. */
export const REVEAL: unique symbol = Symbol('reveal');

/** A signature on one line, as Celery prints it: `add(2, 3) | mul(4)`. Long and deep canvases are cut short. */
export function describe(spec: Spec, depth = 0, outerRepr?: string | typeof REVEAL): string {
  if (depth > DEEPEST) return '...';
  const { shape } = spec;
  const argsrepr = outerRepr === REVEAL ? REVEAL : (spec.options.argsrepr ?? outerRepr);
  const inner = (part: Spec): string => describe(part, depth + 1, argsrepr);
  const list = (parts: readonly Spec[], separator: string): string => {
    const shown = parts.slice(0, depth > 1 ? 3 : MOST_PARTS).map(inner);
    if (parts.length > shown.length) shown.push(`... ${parts.length - shown.length} more`);
    return shown.join(separator);
  };
  const suffix = 'settled' in shape && shape.settled ? '.settled()' : '';
  switch (shape.kind) {
    case 'task':
    case 'name': {
      if (typeof argsrepr === 'string') return printable(`${shape.name}(${argsrepr})`);
      const kwargs = Object.entries(spec.kwargs).map(([name, value]) => `${name}=${show(value)}`);
      return printable(`${shape.name}(${[...spec.args.map(show), ...kwargs].join(', ')})`);
    }
    case 'chain':
      return list(splicedSteps(shape.steps), ' | ');
    case 'group':
      return `group(${list(shape.members, ', ')})${suffix}`;
    case 'lazy':
      return `group(<lazy>)${suffix}`;
    case 'chord':
      return `chord(${inner(shape.header)}, ${inner(shape.body)})`;
    case 'result':
      return `<result ${shape.source.id}>`;
    default: {
      const isSecret = argsrepr !== REVEAL && (argsrepr !== undefined || hidesInput(shape.target));
      const items = !Array.isArray(shape.items)
        ? '<lazy>'
        : isSecret
          ? `<${shape.items.length} items>`
          : show(shape.items);
      const kind = shape.kind === 'slices' ? 'chunks' : shape.kind;
      return `${kind}(${inner(shape.target)}, ${items}${shape.size ? `, ${shape.size}` : ''})${suffix}`;
    }
  }
}

/** True if any task that receives the input of `start` has an `argsrepr`. */
function hidesInput(start: Spec): boolean {
  const heads = [start];
  for (const { shape, options } of heads) {
    if (options.argsrepr !== undefined) return true;
    for (const head of headsOf(shape) ?? []) heads.push(head);
  }
  return false;
}
