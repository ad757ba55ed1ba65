/**
 * Augment this to narrow keys from `string` to your own names.
 *
 * @example declare module '@ctx/core' { interface MetadataKeys { 'tenant-id': true } }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface MetadataKeys {}

export type MetadataKey = [keyof MetadataKeys] extends [never] ? string : keyof MetadataKeys;

/**
 * A field's name in an option. An editor suggests the keys of `MetadataKeys`, but any name is
 * allowed.
 */
export type FieldName = MetadataKey | (string & Record<never, never>);
