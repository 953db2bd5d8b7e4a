import { printable, show } from '../util/text.js';
import { type Shape, type Spec, splicedSteps } from './spec.js';

const MOST_PARTS = 20;
const DEEPEST = 8;

/** The `task` of Celery's dict form. */
export function nameOf(shape: Shape): string {
  if (shape.kind === 'task' || shape.kind === 'name') return shape.name;
  const isGroup = shape.kind === 'lazy' || shape.kind === 'chunks' || shape.kind === 'slices';
  return `celery.${isGroup ? 'group' : shape.kind}`;
}

/** A signature on one line, as Celery prints it: `add(2, 3) | mul(4)`. Long and deep canvases are cut short. */
export function describe(spec: Spec, depth = 0): string {
  if (depth > DEEPEST) return '...';
  const { shape } = spec;
  const inner = (part: Spec): string => describe(part, depth + 1);
  const list = (parts: readonly Spec[], separator: string): string => {
    const shown = parts.slice(0, depth > 1 ? 3 : MOST_PARTS).map(inner);
    if (parts.length > shown.length) shown.push(`... ${parts.length - shown.length} more`);
    return shown.join(separator);
  };
  const suffix = 'settled' in shape && shape.settled ? '.settled()' : '';
  switch (shape.kind) {
    case 'task':
    case 'name': {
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
      const items = Array.isArray(shape.items) ? show(shape.items) : '<lazy>';
      const kind = shape.kind === 'slices' ? 'chunks' : shape.kind;
      return `${kind}(${inner(shape.target)}, ${items}${shape.size ? `, ${shape.size}` : ''})${suffix}`;
    }
  }
}
