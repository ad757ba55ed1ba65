import type { Measurement } from './measurement.js';

export interface Figure {
  median: number;
  /** The first and third quartile. */
  spread: [number, number];
  /** This contender's cost over ours: the median of that ratio in each round. */
  cost: number;
}

/** A measurement on one Node version. */
export interface Summary {
  work: string;
  unit: string;
  figures: Record<string, Figure>;
  peers: string[];
}

export interface Results {
  hardware: string;
  byNode: Record<string, Summary[]>;
}

function quantile(samples: readonly number[], share: number): number {
  const sorted = samples.toSorted((a, b) => a - b);
  const at = (sorted.length - 1) * share;
  const [below = NaN, above = NaN] = [sorted[Math.floor(at)], sorted[Math.ceil(at)]];
  return Number((below + (above - below) * (at % 1)).toPrecision(4));
}

export function summarise({ work, unit, better, samples, peers = [] }: Measurement): Summary {
  const figures = Object.entries(samples).map(([name, own]): [string, Figure] => {
    const ratios = own.map((sample, round) => sample / (samples.ctx?.[round] ?? NaN));
    const cost = quantile(better === 'lower' ? ratios : ratios.map((ratio) => 1 / ratio), 0.5);
    return [
      name,
      { median: quantile(own, 0.5), spread: [quantile(own, 0.25), quantile(own, 0.75)], cost },
    ];
  });
  return { work, unit, peers, figures: Object.fromEntries(figures) };
}
