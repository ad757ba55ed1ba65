import type { Figure, Results, Summary } from './statistics.js';

const number = (value: number) =>
  value.toLocaleString(
    'en',
    value < 100 ? { maximumFractionDigits: 1 } : { maximumSignificantDigits: 3 },
  );

function cells(figure: Figure | undefined, ours: Figure | undefined): string[] {
  if (!figure || !ours) return ['', ''];
  // A ratio to next to nothing says nothing.
  const comparable = figure !== ours && ours.median >= 1;
  const [low, high] = figure.spread;
  return [
    number(figure.median) + (low === high ? '' : ` (${number(low)}–${number(high)})`),
    comparable ? `${figure.cost.toFixed(2)}×` : '',
  ];
}

const figuresOf = (all: Summary[], work: string) => all.find((one) => one.work === work)?.figures;

/** Each kind of work once, also if one Node version has no results for it. */
function works({ byNode }: Results): Summary[] {
  const all = Object.values(byNode).flat();
  return [...new Map(all.map((summary) => [summary.work, summary])).values()];
}

function markdown(head: string[], rows: string[][]): string {
  if (rows.length === 0) return '';
  return [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');
}

/** The results as a Markdown table, a row for each contender of each kind of work. */
export function table(results: Results): string {
  const nodes = Object.entries(results.byNode);
  const head = ['Work', 'Contender', ...nodes.flatMap(([node]) => [`Node ${node}`, 'Cost'])];
  const rows = works(results).flatMap(({ work, unit, figures }) =>
    Object.keys(figures).map((name, row) => [
      row === 0 ? `${work} (${unit})` : '',
      name === 'ctx' ? '**ctx**' : name,
      ...nodes.flatMap(([, all]) => cells(figuresOf(all, work)?.[name], figuresOf(all, work)?.ctx)),
    ]),
  );
  return markdown(head, rows);
}

/** Each whole request, as ctx's cost over that of the peer against which it does worst. */
export function leadTable(results: Results): string {
  const nodes = Object.entries(results.byNode);
  const rows = works(results).flatMap(({ work, peers }) => {
    const against = peers.map((peer) => {
      const ratios = nodes.map(([, all]) => 1 / (figuresOf(all, work)?.[peer]?.cost ?? NaN));
      return { work, peer, ratios, worst: Math.max(...ratios.filter(Number.isFinite)) };
    });
    return against.toSorted((a, b) => b.worst - a.worst).slice(0, 1);
  });
  const worst = Math.max(...rows.map((row) => row.worst));
  const cell = (ratio: number) =>
    Number.isNaN(ratio) ? '' : `${ratio.toFixed(2)}×${ratio === worst ? ' (worst)' : ''}`;
  return markdown(
    ['CPU of a whole request', 'ctx over its cheapest peer', ...nodes.map(([n]) => `Node ${n}`)],
    rows.map(({ work, peer, ratios }) => [
      work.replace(', CPU per request', ''),
      peer,
      ...ratios.map(cell),
    ]),
  );
}
