import type { DetachedMetadataContext } from '@ctx/core';
import { tellLauncher } from './processes/supervised.js';

export type Hop = 'storefront' | 'orders' | 'database' | 'approval' | 'published' | 'mailer';

/** What a service saw of one order. The table and the page show nothing else. */
export interface Report {
  orderId: string;
  hop: Hop;
  pid: number;
  context: DetachedMetadataContext;
  /** From the mailer: the file name of the template that it chose. */
  template?: string;
}

export function report(seen: Omit<Report, 'pid'>): void {
  void tellLauncher({ ...seen, pid: process.pid });
}
