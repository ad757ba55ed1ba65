import { areSame } from '../base/lists.js';
import { shapeOf, type Shape } from '../fields/read-record.js';
import { freshSettings, knownSettings } from './in-force.js';
import { judgeKey } from './likely-mistakes.js';

const KEPT = 16;
const recent: Shape[] = [];

/**
 * The shape of a record under the settings in force. Only a new one reads the environment. Keeping
 * the recent ones saves over half of the instructions of a `run` with a record.
 */
export function shapeFor(keys: readonly string[]): Shape {
  const known = knownSettings();
  // With no fields yet, a `.env` file may still bring them.
  const rules = known.layout.names.length > 0 ? known : freshSettings();
  for (const shape of recent) if (shape.rules === rules && areSame(shape.keys, keys)) return shape;

  const shape = shapeOf(keys, freshSettings());
  if (recent.unshift(shape) > KEPT) recent.pop();
  for (const key of keys) judgeKey(key, shape.rules.layout);
  return shape;
}
