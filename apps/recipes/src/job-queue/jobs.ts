import { MetadataContext, type DetachedMetadataContext } from '@ctx/core';

/** This is plain JSON, so any queue can store it. */
export interface Payload<Data> {
  data: Data;
  context?: DetachedMetadataContext;
}

export function toPayload<Data>(data: Data): Payload<Data> {
  return { data, context: MetadataContext.detachedCurrent() };
}

export function toWorker<Data>(handle: (data: Data) => Promise<void>) {
  return ({ context, data }: Payload<Data>) => MetadataContext.resume(context, () => handle(data));
}
