import { httpInbound, type InboundOptions } from '@ctx/core/adapter';

/** Throws if the context lacks a required field. `received` is what the scope was opened for. */
export type Admit = (request: Request, received: Pick<Request, 'headers'> | Received) => void;

interface Received {
  readonly headers: Record<string, string>;
}

/** The option `required`, judged as a second `metadataContext({ required })` would judge it. */
export function admission(required: InboundOptions<Request>['required']): Admit | undefined {
  if (required === undefined) return undefined;
  const inbound = httpInbound({ required });
  return (request, received) =>
    inbound.handle(request, received, undefined, (refusal) => {
      if (refusal) throw refusal;
    });
}
