/** One kind of work, done by every contender in the same run. */
export interface Measurement {
  work: string;
  unit: string;
  better: 'lower' | 'higher';
  /** By contender, one sample a round. Ours is named `ctx`. */
  samples: Record<string, number[]>;
  /** For a whole request: the contenders that a user might choose, for the short table. */
  peers?: string[];
}
