// Keeps each figure that has a target, for the table that ends a run.

const figures = [];
let row = '';

/** The figures that follow belong to this row. */
export function beginRow(key) {
  row = key;
}

export function noteFigure(figure) {
  figures.push({ row, ...figure });
}

export function printSummary() {
  const lines = [
    ['row', 'what', 'figure', 'target', ''],
    ...figures.map(({ row, what, figure, target, met }) => [row, what, figure, target, met ? 'met' : 'MISSED']),
  ];
  const widths = lines[0].map((_, column) => Math.max(...lines.map((line) => line[column].length)));
  const format = (line) => line.map((cell, column) => cell.padEnd(widths[column])).join('  ');
  console.log(`\n${lines.map((line) => format(line).trimEnd()).join('\n')}`);
  console.log(`${figures.filter(({ met }) => met).length} of ${figures.length} targets met.`);
}
