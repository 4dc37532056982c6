import { writeFileSync } from 'node:fs';

const COLOURS = ['#d55e00', '#e69f00', '#0072b2', '#009e73', '#cc79a7', '#56b4e9'];
const [WIDTH, LEFT, RIGHT, PLOT_HEIGHT, PANEL_HEIGHT, TOP] = [800, 64, 24, 190, 262, 76];

const text = (x, y, words, attributes = '') => `<text x="${x}" y="${y}" ${attributes}>${words}</text>`;
const line = (x1, y1, x2, y2, attributes) =>
  `<line x1="${x1}" y1="${y1}" x2="${x2}" y2="${y2}" ${attributes}/>`;

/** Writes line charts, one above the other on one x axis, to `docs/`. Each series is a list of `[x, y]`. */
export function writeChart(file, { description, names, xTicks, xLabel, band, panels }) {
  const toX = (x) =>
    +(LEFT + ((x - xTicks[0]) / (xTicks.at(-1) - xTicks[0])) * (WIDTH - LEFT - RIGHT)).toFixed(1);
  const height = TOP + panels.length * PANEL_HEIGHT - 20;

  let legendX = LEFT;
  const legend = names.flatMap((name, index) => {
    const x = legendX;
    legendX += 44 + name.length * 6.6;
    return [
      line(x.toFixed(), 22, (x + 20).toFixed(), 22, `stroke="${COLOURS[index]}" stroke-width="3"`),
      text((x + 26).toFixed(), 26, name),
    ];
  });

  const drawn = panels.flatMap(({ title, yTicks, series, mark }, panel) => {
    const top = TOP + panel * PANEL_HEIGHT;
    const toY = (y) => +(top + PLOT_HEIGHT * (1 - y / yTicks.at(-1))).toFixed(1);
    const across = (y, attributes) => line(LEFT, toY(y), WIDTH - RIGHT, toY(y), attributes);
    return [
      text(LEFT, top - 14, title, 'font-weight="bold"'),
      band &&
        `<rect x="${toX(band.from)}" y="${top}" width="${toX(band.to) - toX(band.from)}" height="${PLOT_HEIGHT}" fill="#eee"/>`,
      band && text(toX((band.from + band.to) / 2), top + 15, band.label, 'text-anchor="middle" fill="#555"'),
      ...yTicks.flatMap((y) => [
        across(y, 'stroke="#ddd"'),
        text(LEFT - 8, toY(y) + 4, y.toLocaleString('en'), 'text-anchor="end"'),
      ]),
      ...xTicks.map((x) => text(toX(x), top + PLOT_HEIGHT + 18, x, 'text-anchor="middle"')),
      mark && across(mark.y, 'stroke="#333" stroke-dasharray="5 4"'),
      mark && text(LEFT + 4, toY(mark.y) - 5, mark.label),
      ...series.map(
        (points, index) =>
          `<polyline fill="none" stroke="${COLOURS[index]}" stroke-width="2" points="${points.map(([x, y]) => `${toX(x)},${toY(y)}`).join(' ')}"/>`,
      ),
    ].filter(Boolean);
  });

  const svg = [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="Helvetica, Arial, sans-serif" font-size="13" fill="#222">`,
    `<title>${description}</title>`,
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    ...legend,
    ...drawn,
    text((LEFT + WIDTH - RIGHT) / 2, height - 12, xLabel, 'text-anchor="middle"'),
    '</svg>\n',
  ];
  writeFileSync(new URL(`../docs/${file}`, import.meta.url), svg.join('\n'));
}
