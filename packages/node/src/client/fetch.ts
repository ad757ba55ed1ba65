import { callFetch, type lowerLayer } from '@ctx/core/adapter';
import { patch, type Undo } from '../patch.js';

export function sendWithFetch(layer: ReturnType<typeof lowerLayer>): Undo[] {
  const global = globalThis.fetch as typeof fetch | undefined;
  // An app that has put a wrapped fetch there keeps its options.
  if (!global || Symbol.for('@ctx/fetch') in global) return [];
  return [
    patch(globalThis, 'fetch', (send, self, args) => {
      const [input, init] = args as Parameters<typeof fetch>;
      const request = typeof input === 'object' ? input : undefined;
      const url = (request as Partial<Request> | undefined)?.url ?? (input as string | URL);
      if (layer.isSettled(url, init, request)) return send.apply(self, args);
      return callFetch(
        send as typeof fetch,
        self,
        args as Parameters<typeof fetch>,
        layer.beginCall,
      );
    }),
  ];
}
