import type { Figure, Results } from './statistics.js';

const number = (value: number) =>
  value.toLocaleString(
    'en',
    value < 100 ? { maximumFractionDigits: 1 } : { maximumSignificantDigits: 3 },
  );

function cells(figure: Figure | undefined, ours: Figure | undefined): string[] {
  if (!figure || !ours) return ['', ''];
  // A ratio to next to nothing says nothing.
  const comparable = figure !== ours && ours.median >= 1;
  return [
    `${number(figure.median)} (${figure.spread.map(number).join('–')})`,
    comparable ? `${figure.cost.toFixed(2)}×` : '',
  ];
}

/** The results as a Markdown table, a row for each contender of each kind of work. */
export function table({ byNode }: Results): string {
  const nodes = Object.entries(byNode);
  const head = ['Work', 'Contender', ...nodes.flatMap(([node]) => [`Node ${node}`, 'Cost'])];
  const rows = (nodes[0]?.[1] ?? []).flatMap(({ work, unit, figures }, index) =>
    Object.keys(figures).map((name, row) => [
      row === 0 ? `${work} (${unit})` : '',
      name === 'ctx' ? '**ctx**' : name,
      ...nodes.flatMap(([, all]) => cells(all[index]?.figures[name], all[index]?.figures.ctx)),
    ]),
  );
  return [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');
}
