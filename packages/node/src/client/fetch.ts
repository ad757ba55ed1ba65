import { callFetch, type lowerLayer } from '@ctx/core/adapter';
import { patch, type Undo } from '../patch.js';

type Layer = ReturnType<typeof lowerLayer>;

export function sendWithFetch(layer: Layer): Undo[] {
  const global = globalThis.fetch as typeof fetch | undefined;
  // An app that has put a wrapped fetch there keeps its options.
  if (!global || Symbol.for('@ctx/fetch') in global) return [];
  return [
    patch(globalThis, 'fetch', (send, self, given) => {
      const args = given as Parameters<typeof fetch>;
      const [input, init] = args;
      const target = Object(input) as Partial<Request & URL>;
      // The URL counts too, as a tracer between a wrapped fetch and us may drop the options.
      const url = typeof input === 'string' ? input : (target.url ?? target.href ?? '');
      if (layer.isSettled(url, init, target)) return send.apply(self, args);
      // Following a redirect ourselves would lose a Request's dispatcher, which it does not show.
      const mayFollow = !('url' in target) && (init?.redirect ?? 'follow') === 'follow';
      return callFetch(send as typeof fetch, self, args, (context, urlOf, ownHeader) => {
        const call = layer.beginCall(context, urlOf, ownHeader);
        return mayFollow || Object.keys(call?.headers ?? {}).length > 0 ? call : undefined;
      });
    }),
  ];
}
