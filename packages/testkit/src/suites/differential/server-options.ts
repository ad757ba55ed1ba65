import type { InboundOptions } from '@ctx/core/adapter';
import { withConfiguration } from '../../fixtures/context.js';

/** The ways to adapt a server that a differential suite tries. Each gives the adapter's options. */
export const SERVER_SET_UPS: [name: string, options: () => InboundOptions<unknown>][] = [
  ['by default', () => ({})],
  [
    'with every option',
    () => {
      withConfiguration({ checkLeaks: true });
      return { trust: ['tenant-id'], derive: () => ({ processes: 'p1' }), echo: ['tenant-id'] };
    },
  ],
];
