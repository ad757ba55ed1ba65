import { quote } from '../base/describe.js';
import { KeyConfigurationMissingError } from '../base/errors.js';
import { unquote } from '../base/lists.js';
import { trace } from '../base/trace.js';
import { parseFieldNames } from '../fields/field-names.js';
import { layoutOf, type Layout } from '../fields/fields.js';
import { DEFAULT_LIMITS } from '../fields/limits.js';
import type { Rules } from '../fields/read-record.js';
import { configured, layers, type ConfigurationLayer } from './configure.js';
import type { DestinationCheck } from './destinations.js';
import {
  charsetVariable,
  checkedText,
  checkLeaksVariable,
  destinationsVariable,
  findMisreadNames,
  readVariable,
} from './environment.js';
import { judgeVariables } from './likely-mistakes.js';

/** `configure()` over the environment over the defaults. */
export interface Settings extends Rules {
  readonly checkLeaks: boolean;
}

interface CachedSettings extends Settings {
  readonly layers: readonly ConfigurationLayer[];
  readonly variable: string | undefined;
  /** Whether a request, call or message has used these. */
  used: boolean;
  /** False while a `.env` file may still bring the fields. */
  settled: boolean;
}

let cached: CachedSettings | undefined;

/** For the paths that run on every request: one read of `process.env` costs as much as a hop. */
export function settings(): Settings {
  return cached?.settled && cached.layers === layers() ? cached : settle();
}

/** For code that may run at start-up. It reads the environment only if nothing has yet. */
export function knownSettings(): Settings {
  return cached?.layers === layers() ? cached : readSettings();
}

/** For reads, which must not throw: the fields, if they are known without the environment. */
export function configuredLayout(): Layout | undefined {
  return cached?.layers === layers() ? cached.layout : undefined;
}

export function freshSettings(): Settings {
  return isCurrent(cached) ? cached : readSettings();
}

function isCurrent(known: CachedSettings | undefined): known is CachedSettings {
  return known?.layers === layers() && known.variable === readVariable('METADATA_FIELDS');
}

/** The first use reads and judges the environment again, as a `.env` file may have loaded since. */
function settle(): Settings {
  if (isCurrent(cached) && cached.used) return cached;
  const inForce = readSettings();
  inForce.used = true;
  inForce.settled =
    inForce.layout.names.length > 0 || configured((layer) => layer.fields) !== undefined;
  trace?.(describeSettings(inForce));
  judgeVariables(inForce.layout);
  return inForce;
}

function readSettings(): CachedSettings {
  findMisreadNames();
  const variable = readVariable('METADATA_FIELDS');
  const fields = configured((layer) => layer.fields);
  return (cached = {
    layout: layoutOf(fields ?? parseFieldNames(checkedText('METADATA_FIELDS'), 'METADATA_FIELDS')),
    limits: layers().reduce((limits, layer) => ({ ...limits, ...layer.limits }), DEFAULT_LIMITS),
    charset: configured((layer) => layer.charset) ?? charsetVariable(),
    checkLeaks: configured((layer) => layer.checkLeaks) ?? checkLeaksVariable(),
    layers: layers(),
    variable,
    used: false,
    settled: false,
  });
}

function describeSettings({ layout, charset, checkLeaks, limits }: Settings): string {
  function show(option: keyof ConfigurationLayer, variable: string, value: unknown): string {
    const inCode = configured((layer) => layer[option]) !== undefined;
    const source = inCode
      ? 'configure()'
      : readVariable(variable)
        ? variable
        : `${variable} is not set`;
    return `${option} ${String(value)} (${source})`;
  }
  const list = configuredDestinations();
  return [
    `settings: ${show('fields', 'METADATA_FIELDS', layout.names.join(', ') || 'none')}`,
    show('destinations', 'METADATA_DESTINATIONS', list ? (list.listed ?? 'a function') : 'any'),
    show('charset', 'METADATA_CHARSET', charset),
    show('checkLeaks', 'METADATA_CHECK_LEAKS', checkLeaks),
    `limits ${limits.valuesPerField} values and ${limits.contextBytes} bytes`,
  ].join('; ');
}

export function configuredDestinations(): DestinationCheck | undefined {
  return configured((layer) => layer.destinations) ?? destinationsVariable();
}

/** Makes a wrong variable fail when an adapter is created, not on its first request. */
export function checkSettings(): void {
  if (!cached?.used || !isCurrent(cached)) readSettings();
  configuredDestinations();
}

export function keyFromConfiguration(name: string): string {
  const read = () => configured((layer) => layer.properties.get(name)) ?? readVariable(name);
  if (read() === undefined) findMisreadNames();
  const value: unknown = read();
  const key = typeof value === 'string' ? unquote(value) : '';
  if (key !== '') return key;
  throw new KeyConfigurationMissingError(
    `${quote(name)} should name a metadata field, but is not set. Set it in the environment ` +
      'or in configure({ properties }), for example to tenant-id.',
  );
}
