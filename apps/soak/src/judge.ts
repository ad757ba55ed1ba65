import type { Expected } from './payload.js';

/** `wrong`: a value that is not this payload's, or the values out of order. `lost`: only too few. */
export type Judgement = 'right' | 'wrong' | 'lost';

export function judge(expected: Expected, seen: Record<string, string[]>): Judgement {
  let lost = false;
  for (const field of new Set([...Object.keys(expected), ...Object.keys(seen)])) {
    const wanted = expected[field] ?? [];
    const values = seen[field] ?? [];
    if (values.join() !== wanted.filter((value) => values.includes(value)).join()) return 'wrong';
    lost ||= values.length < wanted.length;
  }
  return lost ? 'lost' : 'right';
}
