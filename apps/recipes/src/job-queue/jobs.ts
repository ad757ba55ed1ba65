import { MetadataContext, type DetachedMetadataContext } from '@ctx/core';
import { runInFreshScope } from '@ctx/core/adapter';

/** Plain JSON, so any queue can store it. */
export interface Payload<Data> {
  data: Data;
  context?: DetachedMetadataContext;
}

export function toPayload<Data>(data: Data): Payload<Data> {
  return { data, context: MetadataContext.detachedCurrent() };
}

// A fresh scope: a queue calls its worker from wherever the job before it ended.
export function toWorker<Data>(handle: (data: Data) => Promise<void>) {
  return (payload: Payload<Data>) => runInFreshScope(payload.context, handle, payload.data);
}
