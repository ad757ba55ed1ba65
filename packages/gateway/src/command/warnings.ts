import { configure, MetadataContext } from '@ctx/core';
import { httpOutbound } from '@ctx/core/adapter';
import type { Config } from './config.js';

/** Each of these is valid, and leaves an upstream without the context that one would expect. */
export function warningsOf({ fields, destinations, routes }: Config): string[] {
  const configured = configure({ fields, destinations });
  try {
    const [field] = MetadataContext.metadataFields();
    if (field === undefined) {
      return ['no fields are configured, so every header of a caller passes. Set fields.'];
    }
    const context = MetadataContext.current().merge({ [field]: 'x' }, 'REPLACE');
    const beginCall = httpOutbound();
    const noHeader = () => undefined;
    return [...new Set(routes.map((route) => route.upstream))]
      .filter((upstream) => !beginCall(context, () => upstream, noHeader)?.headers[field])
      .map((upstream) => `${upstream} is not among the destinations, so it gets no context.`);
  } finally {
    configured.close();
  }
}
