import { MetadataContext } from '@ctx/core';
import { forEachRecord, JsonRecordError, jsonRecords } from '@ctx/streams';
import type { RequestHandler } from 'express';

export interface Order {
  id: string;
  tenant?: string | number;
}

function contextOf({ tenant }: Order): MetadataContext {
  if (typeof tenant === 'number' && !Number.isSafeInteger(tenant)) {
    throw new Error('The tenant is not an exact integer. Send it as a string.');
  }
  const id = typeof tenant === 'number' ? String(tenant) : tenant;
  // Otherwise the merge would leave the importer's own tenant in place.
  if (typeof id !== 'string' || !id.trim()) throw new Error('The order names no tenant.');
  return MetadataContext.current().merge({ 'tenant-id': id }, 'REPLACE');
}

export function importOrders(save: (order: Order) => Promise<void>): RequestHandler {
  return async (req, res) => {
    const report = { saved: 0, failed: [] as string[] };
    const onError = (error: unknown, _order: Order, index: number) =>
      report.failed.push(`record ${index + 1}: ${String(error)}`);
    try {
      const options = { derive: contextOf, concurrency: 8, onError };
      // Rounded, as by JSON.parse, two long ids could become one tenant.
      const orders = jsonRecords<Order>(req, { largeIntegers: 'string' });
      await forEachRecord(orders, options, async (order) => {
        await save(order);
        report.saved++;
      });
      res.json(report);
    } catch (error) {
      if (!(error instanceof JsonRecordError)) throw error;
      res.status(error.status).json({ ...report, stopped: error.message });
    }
  };
}
