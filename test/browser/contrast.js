/** Runs in the page. Gives each visible text's contrast with what is behind it, by the formula of WCAG 2. */
export function measureContrasts() {
  const context = document.createElement('canvas').getContext('2d', { willReadFrequently: true });
  const luminanceOf = (layers) => {
    for (const colour of layers) {
      context.fillStyle = colour;
      context.fillRect(0, 0, 1, 1);
    }
    const [red, green, blue] = [...context.getImageData(0, 0, 1, 1).data].map((byte) =>
      byte <= 10 ? byte / 255 / 12.92 : ((byte / 255 + 0.055) / 1.055) ** 2.4,
    );
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  };
  const measure = (element, text, pseudo) => {
    const behind = [];
    for (let at = element; at !== null; at = at.parentElement) {
      const frame = at.matches('.box') && at.querySelector('rect');
      behind.unshift(frame ? getComputedStyle(frame).fill : getComputedStyle(at).backgroundColor);
    }
    const { color, fill } = getComputedStyle(element, pseudo);
    const pair = [behind, [...behind, element instanceof SVGElement ? fill : color]].map(luminanceOf);
    return { text, ratio: (Math.max(...pair) + 0.05) / (Math.min(...pair) + 0.05) };
  };
  const ownText = (element) => [...element.childNodes].flatMap((node) => node.data?.trim() ?? []).join('');
  const visible = [...document.querySelectorAll('body *')].filter((each) => each.getClientRects().length > 0);
  return [
    ...visible.filter(ownText).map((element) => measure(element, ownText(element))),
    measure(document.getElementById('search'), 'the placeholder', '::placeholder'),
  ];
}

/** Runs in the page. Firefox cannot be told to prefer dark, so the rule is made to hold. */
export function turnDark() {
  for (const { media } of document.styleSheets[0].cssRules)
    if (media?.mediaText.includes('dark')) media.mediaText = 'all';
}
