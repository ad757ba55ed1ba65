import type { Results } from './statistics.js';

const [LABEL, PANEL, BAR, ROW] = [170, 300, 220, 17];

/** The timed work as bars of cost relative to ours, a column for each Node version. */
export function chart({ byNode }: Results): string {
  const nodes = Object.entries(byNode);
  const text = (x: number, y: number, content: string, extra = '') =>
    `<text x="${x}" y="${y}"${extra}>${content.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;
  const bold = ' font-weight="600"';
  const parts = [text(12, 22, 'Cost, with ctx as 1×', bold)];
  nodes.forEach(([node], column) =>
    parts.push(text(LABEL + column * PANEL, 22, `Node ${node}`, bold)),
  );

  let y = 26;
  nodes[0]?.[1].forEach(({ work, unit, figures }, index) => {
    const names = Object.keys(figures);
    if (/B$|instructions/.test(unit) || names.length < 2) return;
    const costOf = (name: string) => nodes.map(([, all]) => all[index]?.figures[name]?.cost ?? 0);
    const highest = Math.max(...names.flatMap(costOf));
    parts.push(text(12, (y += ROW + 10), work, bold));
    for (const name of names) {
      parts.push(text(20, (y += ROW), name));
      costOf(name).forEach((cost, column) => {
        const [x, width] = [LABEL + column * PANEL, Math.round((cost / highest) * BAR)];
        const fill = name.startsWith('ctx') ? '#0b7a63' : '#aab4c0';
        parts.push(`<rect x="${x}" y="${y - 10}" width="${width}" height="12" fill="${fill}"/>`);
        parts.push(text(x + width + 5, y, `${cost.toFixed(2)}×`));
      });
    }
  });
  const size = `width="${LABEL + nodes.length * PANEL}" height="${y + 14}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12" fill="#1f2328">
<rect ${size} fill="#fff"/>
${parts.join('\n')}
</svg>
`;
}
