import { quote } from '../base/describe.js';
import { KeyConfigurationMissingError } from '../base/errors.js';
import { unquote } from '../base/lists.js';
import { parseFieldNames } from '../fields/field-names.js';
import { layoutOf, type Layout } from '../fields/fields.js';
import { DEFAULT_LIMITS, type Limits } from '../fields/limits.js';
import { configured, layers, type ConfigurationLayer } from './configure.js';
import type { DestinationCheck } from './destinations.js';
import { destinationsVariable, readVariable } from './environment.js';

/** `configure()` over the environment over the defaults. */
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
  return cached?.settled && cached.layers === layers() ? cached : freshSettings();
}

export function freshSettings(): Settings {
  const variable = readVariable('METADATA_FIELDS');
  if (cached?.layers === layers() && cached.variable === variable) return cached;

  const fields = configured((layer) => layer.fields);
  const names = fields ?? parseFieldNames(variable ?? '', 'METADATA_FIELDS');
  cached = {
    layout: layoutOf(names),
    limits: layers().reduce((limits, layer) => ({ ...limits, ...layer.limits }), DEFAULT_LIMITS),
    layers: layers(),
    variable,
    settled: fields !== undefined || names.length > 0,
  };
  return cached;
}

export function configuredDestinations(): DestinationCheck | undefined {
  return configured((layer) => layer.destinations) ?? destinationsVariable();
}

/** Makes a wrong variable fail when an adapter is created, not on its first request. */
export function checkSettings(): void {
  freshSettings();
  configuredDestinations();
}

export function keyFromConfiguration(name: string): string {
  const value: unknown = configured((layer) => layer.properties.get(name)) ?? readVariable(name);
  const key = typeof value === 'string' ? unquote(value) : '';
  if (key !== '') return key;
  throw new KeyConfigurationMissingError(
    `${quote(name)} should name a metadata field, but is not set. Set it in the environment ` +
      'or in configure({ properties }), for example to tenant-id.',
  );
}
