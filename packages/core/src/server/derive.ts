import type { IncomingMessage } from 'node:http';
import { isRecord, kindOf } from '../base/describe.js';
import { ConfigurationError, InvalidMetadataError, RequestRejectedError } from '../base/errors.js';
import { report } from '../config/on-problem.js';
import {
  contextOf,
  mergeInto,
  MetadataContext,
  toContext,
  type MetadataInput,
} from '../context/metadata-context.js';
import type { Scope } from '../context/scope.js';
import { NO_FIELDS, textOf, type Fields } from '../fields/fields.js';

/** Merges what `derive` gave into `scope`, and into its request's own scope, and gives it for the trace. */
export function mergeDerived(
  scope: Scope,
  derived: MetadataInput,
  hasRequired: boolean,
): MetadataInput {
  if (derived == null) return derived;
  if (!isRecord(derived)) {
    throw new ConfigurationError(
      `The derive function returned ${kindOf(derived)}. Return an object: { 'tenant-id': value }.`,
    );
  }
  const invalid = tryToMerge(scope, derived);
  if (!invalid) return derived;
  if (!hasRequired) throw new RequestRejectedError(invalid.message, 400, { cause: invalid });

  // `required` says which fields matter, so a bad value costs only its own field.
  const entries = Object.entries(derived instanceof MetadataContext ? derived.toJSON() : derived);
  const valid = entries.filter(([field, value]) => {
    const error = tryToMerge(scope, { [field]: value });
    if (!error) return true;
    report({ code: 'CTX_INVALID_VALUE', field, message: `${error.message} It was left empty.` });
    resetFields(scope, new Set([field.toLowerCase()]), NO_FIELDS);
    return false;
  });
  return Object.fromEntries(valid);
}

function tryToMerge(scope: Scope, derived: MetadataInput): InvalidMetadataError | undefined {
  try {
    const context = toContext(derived);
    if (scope.root && scope.root !== scope) mergeInto(scope.root, context, 'REPLACE');
    mergeInto(scope, context, 'REPLACE');
    return undefined;
  } catch (error) {
    if (error instanceof InvalidMetadataError) return error;
    throw error;
  }
}

/** Gives the fields `names`, in lower case, the values that they have in `source`. */
export function resetFields(scope: Scope, names: ReadonlySet<string>, source: Fields): void {
  for (const each of new Set([scope.root ?? scope, scope])) {
    const { fields } = contextOf(each);
    const texts = fields.layout.names.map((name) =>
      textOf(names.has(name.toLowerCase()) ? source : fields, name),
    );
    each.metadata = MetadataContext.of({ ...fields, texts, ascii: false });
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then === 'function';
}

const ignore = () => {};

/** Node takes its own listener off the socket of an upgrade, where a reset would end the process. */
export function outliveSocketErrors(request: object): void {
  const { upgrade, socket } = request as Partial<IncomingMessage> & { upgrade?: boolean };
  if (upgrade) socket?.on('error', ignore);
}
