// Questions about a drawn canvas. A node is a call, a chain, a group, or a result that is already running.

/** The nodes on whose outcome this one's depends. */
export function partsOf(node) {
  if (node.kind === 'call') return node.behaviour.givesInner ? [node.inner] : [];
  if (node.adder) return [...node.members, node.adder.inner];
  return node.steps ?? node.members ?? [node.inner];
}

export const tailOf = (node) => (node.kind === 'chain' ? tailOf(node.steps.at(-1)) : node);

const isFlattened = (member) => member.kind === 'group' && member.style.flattens && !member.settled;

/** A group's members as its result lists them: a group directly inside another gives up its own. An added one is last. */
export function placesOf(group) {
  group.places ??= group.members
    .flatMap((member) => (isFlattened(member) ? placesOf(member) : member))
    .concat(group.adder?.inner ?? []);
  return group.places;
}

/** The source of a group that was flattened is read as part of the outer group's. */
export const hasFailingSource = (group) =>
  group.source.fails !== undefined || group.members.some((member) => isFlattened(member) && hasFailingSource(member));

/** It closes its source at a member's failure, and succeeds, so the source may never come to its own failure. */
export const mayOutrunSource = (node) => node.settled === true && node.options.failFast === true;

/** The id of a chain is that of its last step, so that step's handle stands for the chain. */
export function standsFor(node) {
  return node.owner?.kind === 'chain' && node.owner.steps.at(-1) === node ? standsFor(node.owner) : node;
}

export function nodesIn(node) {
  const { nodes, first } = node.canvas;
  return nodes.slice(node.number - first, node.end - first);
}

/** A node and what is in it, as text for a report. */
export function outline(node) {
  const list = (nodes) => {
    const telling = nodes.length > 8 ? nodes.filter((each, i) => i === 0 || isSpecial(each)).slice(0, 8) : nodes;
    return telling.map(outline).join(', ') + (telling === nodes ? '' : `, of ${nodes.length}`);
  };
  const words = [node.task, node.behaviour, node.style, node.source, node.form, node.payload, node.reader]
    .flatMap((feature) => feature?.key ?? [])
    .concat(['settled', 'isChord', 'isImmutable', 'stamping'].filter((flag) => node[flag]))
    .concat(Object.entries(node.options).map(([name, value]) => `${name}=${JSON.stringify(value)}`));
  const inside = node.steps ?? node.members ?? (node.inner && [node.inner]);
  const branches = ['link', 'errback'].map((name) => (node[name] ? ` ${name}(${outline(node[name])})` : ''));
  return `${node.kind}#${node.number}[${words.join(' ')}]${inside ? `(${list(inside)})` : ''}${branches.join('')}`;
}

const isSpecial = (node) => nodesIn(node).some(({ behaviour }) => behaviour && behaviour.key !== 'returns');
