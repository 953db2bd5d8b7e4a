/** Every string reaches the page through these, as a text node or an attribute, and never as markup. */

type Child = Node | string;

export function byId<Found extends HTMLElement = HTMLElement>(id: string): Found {
  return document.getElementById(id) as Found;
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

export function svg(tag: string, attributes: Record<string, string | number>, ...children: Child[]): SVGElement {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/** Leaves the same text alone, so that it stays selected and is not read aloud again. */
export function setText(id: string, text: string): void {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

const drawn = new WeakMap<Element, string>();

/**
 * Redraws only when `data` has changed, so that a selection or a tooltip in a part at rest survives. The focus goes
 * back to the element of the same id. A part that is being pressed waits, or the click would be lost.
 */
export function redraw(parent: Element, data: unknown, make: () => Child[]): void {
  const key = JSON.stringify([data]);
  if (drawn.get(parent) === key || isBeingPressed(parent)) return;
  const focused = document.activeElement;
  parent.replaceChildren(...make());
  if (focused?.id && !focused.isConnected) document.getElementById(focused.id)?.focus({ preventScroll: true });
  drawn.set(parent, key);
}

let pressed: Node | null = null;
const isBeingPressed = (part: Element): boolean => part.contains(pressed);
for (const type of ['pointerdown', 'pointerup', 'pointercancel', 'contextmenu'])
  addEventListener(type, ({ target }) => (pressed = type === 'pointerdown' ? (target as Node) : null), true);

/**
 * Puts elements in order, unless one is being pressed. Moving one would take its focus, so the others are moved around
 * the one that has it.
 */
export function arrange(parent: Element, children: readonly Element[]): void {
  if (isBeingPressed(parent)) return;
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  children.forEach((child, index) => {
    const isFocused = child.parentNode === parent && child.contains(document.activeElement);
    if (isFocused) while (parent.children[index] !== child) parent.append(parent.children[index]);
    else if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
}

/** Scrolls the page by as much as `change` moves an element that is in view. */
export function keepInPlace(element: Element | null, change: () => void): void {
  const before = element?.getBoundingClientRect();
  change();
  if (!before || !element?.isConnected || before.bottom < 0 || before.top > innerHeight) return;
  const shift = element.getBoundingClientRect().top - before.top;
  if (shift === 0) return;
  // A page that is shorter than the window could not scroll.
  document.body.style.minHeight = `${Math.ceil(scrollY + shift + innerHeight)}px`;
  scrollBy(0, shift);
}

/** Clears a canvas, and sizes it so that drawing is in CSS pixels and sharp. */
export function prepare(canvas: HTMLCanvasElement): CanvasRenderingContext2D {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext('2d') as CanvasRenderingContext2D;
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${getComputedStyle(canvas).fontFamily}`;
  context.textBaseline = 'middle';
  return context;
}
