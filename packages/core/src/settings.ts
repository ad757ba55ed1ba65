import { configured, type ConfigurationLayer } from './configuration.js';
import { parseDestinations, type DestinationCheck } from './destinations.js';
import { parseFieldNames } from './field-names.js';
import { layoutOf, type Layout } from './fields.js';
import { DEFAULT_LIMITS, type Limits } from './limits.js';
import { listEntries, readVariable } from './options.js';
import { state } from './state.js';

/** The configuration in force: `configure()` over the environment over the defaults. */
export interface Settings {
  readonly layout: Layout;
  readonly limits: Limits;
}

interface CachedSettings extends Settings {
  readonly layers: readonly ConfigurationLayer[];
  readonly variable: string | undefined;
  /** False while a `.env` file may still bring the fields. */
  readonly settled: boolean;
}

let cached: CachedSettings | undefined;

/** For the paths that run on every request: one read of `process.env` costs as much as a hop. */
export function settings(): Settings {
  return cached?.settled && cached.layers === state.layers ? cached : freshSettings();
}

export function freshSettings(): Settings {
  const variable = readVariable('METADATA_FIELDS');
  const { layers } = state;
  if (cached?.layers === layers && cached.variable === variable) return cached;

  const fields = configured((layer) => layer.fields);
  const names = fields ?? parseFieldNames(variable ?? '', 'METADATA_FIELDS');
  cached = {
    layout: layoutOf(names),
    limits: layers.reduce((limits, layer) => ({ ...limits, ...layer.limits }), DEFAULT_LIMITS),
    layers,
    variable,
    settled: fields !== undefined || names.length > 0,
  };
  return cached;
}

let listed: { variable: string; check: DestinationCheck | undefined } | undefined;

/** Never stale: a list that is loaded late must still hold the context back. */
export function configuredDestinations(): DestinationCheck | undefined {
  const check = configured((layer) => layer.destinations);
  if (check) return check;
  const source = 'METADATA_DESTINATIONS';
  const variable = readVariable(source) ?? '';
  if (listed?.variable !== variable) {
    const entries = listEntries(variable, source);
    listed = { variable, check: entries.length ? parseDestinations(entries, source) : undefined };
  }
  return listed.check;
}

/** Makes a wrong variable fail when an adapter is created, not on its first request. */
export function checkSettings(): void {
  freshSettings();
  configuredDestinations();
}
