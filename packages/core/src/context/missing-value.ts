import { quote } from '../base/describe.js';
import { MissingMetadataError } from '../base/errors.js';
import { nearMiss } from '../base/near-miss.js';
import { configuredLayout } from '../config/in-force.js';
import { positionOf, textOf, valuesOf, type Fields } from '../fields/fields.js';
import { currentScope } from './scope.js';

/** It shows no value and no fix, as a caller may get to read it. */
export function describeUnmet(fields: Fields, key: string): string {
  const { length } = valuesOf(textOf(fields, key));
  const found = length === 0 ? 'no value' : `${length} values`;
  return `The metadata field ${quote(key)} must have exactly one value, but has ${found}.`;
}

/** For the app's own code, which has asked for the one value of `key`. */
export function missingValueError(fields: Fields, key: string, before = ''): MissingMetadataError {
  return new MissingMetadataError(
    `${before}${describeUnmet(fields, key)} ${likelyFix(fields, key)}`,
  );
}

function likelyFix(fields: Fields, key: string): string {
  if (textOf(fields, key) !== '') {
    return (
      'It has several when a caller repeats its header, or after a merge with EXTEND. Set the ' +
      'option required on the server or consumer, and merge with REPLACE.'
    );
  }
  if (!currentScope() && fields.texts.length === 0) {
    return (
      "There is no scope here. Add the adapter's middleware before this code, wrap a shared pool " +
      'or queue in bindCallbacks(), or run stored work with MetadataContext.resume().'
    );
  }
  const layout = configuredLayout();
  if (layout && positionOf(layout, key) === undefined) {
    const meant = nearMiss(String(key), layout.names);
    return meant ? `Write "${meant}".` : 'For it to arrive in a header, add it to METADATA_FIELDS.';
  }
  return (
    'Check that the caller sends it and trust allows it, or that derive sets it. The option ' +
    'required refuses such a request or message before it gets here.'
  );
}
