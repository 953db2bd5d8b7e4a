import { BY_HAND } from './names.js';

const WIDTH = 760;
const LABEL = 170;
const BAR = 15;
const LONGEST = WIDTH - LABEL - 130;

/** What a whole script gets comes first, and warm pools after it. */
export const CHARTED = ['cold-add', 'cold-json', 'cold-acorn', 'ordered', 'nested', 'records', 'map', 'chain'];

/** Bars of each contender's rate, with a scale for each race. */
export function drawChart(results, caption) {
  const shapes = [];
  const text = (x, y, content, more = '') => shapes.push(`<text x="${x}" y="${y}" ${more}>${content}</text>`);
  let y = 10;
  for (const { title, rates } of results) {
    y += 20;
    text(12, y, title, 'font-weight="600" font-size="14"');
    y += 8;
    const fastest = Math.max(...Object.values(rates));
    for (const [name, rate] of Object.entries(rates)) {
      const length = Math.max(1, Math.round((rate / fastest) * LONGEST));
      const isMark = name === BY_HAND;
      const paint =
        name === 'Lovage'
          ? 'fill="#2e7d32"'
          : isMark
            ? 'fill="none" stroke="#90a4ae" stroke-dasharray="3 2"'
            : 'fill="#90a4ae"';
      text(LABEL - 8, y + 11, name, 'text-anchor="end"');
      shapes.push(`<rect x="${LABEL}" y="${y}" width="${length}" height="${BAR - 2}" rx="2" ${paint}/>`);
      text(LABEL + length + 6, y + 11, `${Number(rate.toPrecision(3)).toLocaleString('en')} a second`);
      y += BAR;
    }
  }
  text(12, y + 24, caption, 'fill="#546e7a"');
  const size = `width="${WIDTH}" height="${y + 38}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="system-ui, sans-serif" font-size="12" fill="#1b1f23" role="img">
<title>Items a second, in Lovage and in other thread pools</title>
<rect ${size} fill="#fff"/>
${shapes.join('\n')}
</svg>
`;
}
