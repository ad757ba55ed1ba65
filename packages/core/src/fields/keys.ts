/**
 * Augment this to narrow keys from `string` to your own names.
 *
 * @example declare module '@ctx/core' { interface MetadataKeys { 'tenant-id': true } }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface MetadataKeys {}

export type MetadataKey = [keyof MetadataKeys] extends [never] ? string : keyof MetadataKeys;

/** In an option. An editor offers the typed keys, but a field may also just pass through. */
export type FieldName = MetadataKey | (string & Record<never, never>);
