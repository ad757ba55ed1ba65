import { ConfigurationError, MetadataContext, type MetadataKey } from '@ctx/core';
import { checkOptionNames } from '@ctx/core/adapter';
import { createParamDecorator, type PipeTransform, type Type } from '@nestjs/common';

/** A pipe, or `{ all: true }` for the list of all values in place of the first. */
type Modifier = { all: boolean } | PipeTransform | Type<PipeTransform>;

/**
 * Gives a handler the first value of `key`, or undefined. It is read after the guards have run.
 *
 * @example list(@Metadata('tenant-id') tenant?: string, @Metadata('processes', { all: true }) processes?: string[]) {}
 */
export function Metadata(key: MetadataKey, ...modifiers: Modifier[]): ParameterDecorator {
  checkName(key, "@Metadata() takes a key, such as 'tenant-id'.");
  return parameter(() => key, modifiers);
}

/**
 * As `@Metadata`, for the key that the property or environment variable `name` holds. While that is
 * not set, a call fails with `KeyConfigurationMissingError`.
 *
 * @example render(@MetadataFromEnvironment('TEMPLATE_HINT_METADATA_FIELD') hint?: string) {}
 */
export function MetadataFromEnvironment(
  name: string,
  ...modifiers: Modifier[]
): ParameterDecorator {
  checkName(name, "@MetadataFromEnvironment() takes a variable's name, such as 'TENANT_FIELD'.");
  return parameter(() => MetadataContext.keyFromConfiguration(name), modifiers);
}

function checkName(name: unknown, message: string): void {
  if (typeof name !== 'string' || name.trim() === '') throw new ConfigurationError(message);
}

function parameter(key: () => MetadataKey, modifiers: Modifier[]): ParameterDecorator {
  const isPipe = (modifier: Modifier): modifier is Exclude<Modifier, { all: boolean }> =>
    typeof modifier === 'function' || 'transform' in Object(modifier);
  let all = false;
  for (const modifier of modifiers) {
    if (isPipe(modifier)) continue;
    checkOptionNames(modifier, ['all'], 'a metadata parameter');
    ({ all } = modifier);
  }
  const read: () => unknown = all
    ? () => [...MetadataContext.current().valuesByKey(key())]
    : () => MetadataContext.current().firstValue(key());
  return createParamDecorator(read)(undefined, ...modifiers.filter(isPipe));
}
