import { closeable, type Closeable } from '../base/closeable.js';
import { isRecord, kindOf } from '../base/describe.js';
import { ConfigurationError } from '../base/errors.js';
import { checkFunction, checkOptionNames } from '../base/option-checks.js';
import { state } from '../base/shared-state.js';
import { parseFieldNames } from '../fields/field-names.js';
import type { FieldName } from '../fields/keys.js';
import { parseLimits, type Limits } from '../fields/limits.js';
import { parseCharset, type Charset } from '../fields/valid-values.js';
import { parseDestinations, type DestinationCheck, type Destinations } from './destinations.js';

/**
 * What `onProblem` gets: a report of input that was left out, or of a likely mistake. It never
 * holds the value of a field.
 */
export interface Problem {
  readonly code:
    | 'CTX_LIMIT_EXCEEDED'
    | 'CTX_INVALID_VALUE'
    | 'CTX_UNKNOWN_FIELD'
    | 'CTX_UNKNOWN_VARIABLE'
    | 'CTX_AMBIGUOUS_SCOPE'
    | 'CTX_SUSPECT_CONTEXT';
  /** Empty when the problem is not about one field. */
  readonly field: string;
  readonly message: string;
}

export interface Configuration {
  /** The fields that enter and leave this process. Default: `METADATA_FIELDS`. */
  fields?: string | readonly FieldName[] | undefined;
  /** The hosts that get the context over HTTP. Default: `METADATA_DESTINATIONS`. */
  destinations?: Destinations | undefined;
  /** Named values that `keyFromConfiguration` reads before it looks at the environment. */
  properties?: Readonly<Record<string, string | undefined>> | undefined;
  limits?: Partial<Limits> | undefined;
  /** The characters that a value may have. Default: `METADATA_CHARSET`, or `unicode`. */
  charset?: Charset | undefined;
  /** For tests and staging: reports code that may run in another request's context. Default: `METADATA_CHECK_LEAKS`. */
  checkLeaks?: boolean | undefined;
  /**
   * Called for input that was left out, and for likely mistakes. Default: one process warning for
   * each kind of problem and field.
   */
  onProblem?: ((problem: Problem) => void) | undefined;
}

/** One checked `configure()` call. */
export interface ConfigurationLayer {
  readonly fields: readonly string[] | undefined;
  readonly destinations: DestinationCheck | undefined;
  readonly properties: ReadonlyMap<string, string | undefined>;
  readonly limits: Partial<Limits>;
  readonly onProblem: ((problem: Problem) => void) | undefined;
  readonly charset?: Charset | undefined;
  readonly checkLeaks?: boolean | undefined;
  /** Where a likely mistake goes when there is no `onProblem`. */
  readonly warn?: ((problem: Problem) => void) | undefined;
  /** The likely mistakes that this layer's function has heard of. */
  told?: Set<string>;
}

const OPTIONS = [
  'fields',
  'destinations',
  'properties',
  'limits',
  'charset',
  'checkLeaks',
  'onProblem',
];

/**
 * Configures the whole process. Each option that you give overrides the environment and earlier
 * calls. Closing the result undoes only this call.
 *
 * @example configure({ fields: ['tenant-id'], destinations: ['*.svc.cluster.local'] });
 */
export function configure(configuration: Configuration): Closeable {
  checkOptionNames(configuration, OPTIONS, 'configure()');
  const {
    fields,
    destinations,
    properties = {},
    limits = {},
    charset,
    checkLeaks,
    onProblem,
  } = configuration;
  checkFunction(onProblem, 'onProblem');
  if (checkLeaks !== undefined && typeof checkLeaks !== 'boolean') {
    throw new ConfigurationError(
      `configure({ checkLeaks }) must be true or false, not ${kindOf(checkLeaks)}.`,
    );
  }
  return addLayer({
    fields: fields === undefined ? undefined : parseFieldNames(fields, 'configure({ fields })'),
    destinations:
      destinations === undefined
        ? undefined
        : parseDestinations(destinations, 'configure({ destinations })'),
    properties: parseProperties(properties),
    limits: parseLimits(limits),
    charset: charset === undefined ? undefined : parseCharset(charset, 'configure({ charset })'),
    checkLeaks,
    onProblem,
  });
}

export function addLayer(layer: ConfigurationLayer): Closeable {
  state.layers = [...state.layers, layer];
  return closeable(() => {
    state.layers = state.layers.filter((other) => other !== layer);
  });
}

function parseProperties(properties: object): Map<string, string | undefined> {
  const entries = isRecord(properties) ? Object.entries(properties) : undefined;
  if (entries?.every(([, value]) => value === undefined || typeof value === 'string')) {
    return new Map(entries);
  }
  throw new ConfigurationError(
    "configure({ properties }) takes an object of strings, such as { TENANT_FIELD: 'tenant-id' }.",
  );
}

/** The `configure()` calls that are open, in every copy of this package. */
export function layers(): readonly ConfigurationLayer[] {
  return state.layers as readonly ConfigurationLayer[];
}

/** The first answer that `read` gets, starting at the latest `configure()` call. */
export function configured<T>(read: (layer: ConfigurationLayer) => T | undefined): T | undefined {
  const layer = layers().findLast((candidate) => read(candidate) !== undefined);
  return layer && read(layer);
}
